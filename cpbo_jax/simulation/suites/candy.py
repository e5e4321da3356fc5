"""The qEUBO paper's Candy problem: a win share, linear between the sweets of a table."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from cpbo_jax.errors import require, require_count
from cpbo_jax.simulation import window
from cpbo_jax.simulation.problem import Problem

NAME, FEATURES, UTILITY = "qeubo_candy", ["sugarpercent", "pricepercent"], "winpercent"
_SQUARE = [(0.0, 1.0)] * 2


def _utility(inverses: Array, heights: Array, view: Array, x: Array) -> Array:
    """Interpolate in the triangle around x, which has the largest least barycentric weight."""
    inverses, heights, (sign, shift) = window.like(x, inverses, heights, view)
    weights = inverses @ jnp.append(window.folded(sign * x + shift, 0.0, 1.0), 1.0)
    inside = jnp.argmax(jnp.min(weights, 1))
    return jnp.clip(weights[inside] @ heights[inside], 0.0, 1.0)


def problem(features: np.ndarray, shares: np.ndarray, variant: int) -> Problem:
    """Sweets with equal features count as one, at their mean share. Free corners get the worst."""
    from scipy.spatial import Delaunay

    require_count("problem.variant", variant, 0, 10**6)
    require(
        np.ptp(features, axis=0).all() and np.ptp(shares),
        f"{NAME} needs sweets that differ in each of {', '.join([*FEATURES, UTILITY])}",
    )
    scaled = (features - features.min(0)) / np.ptp(features, axis=0)
    points, which = np.unique(scaled, axis=0, return_inverse=True)
    means = np.bincount(which.ravel(), shares) / np.bincount(which.ravel())
    require(np.ptp(means), f"{NAME} needs sweets that differ in {UTILITY}")
    free = [c for c in ([0, 0], [0, 1], [1, 0], [1, 1]) if not (points == c).all(1).any()]
    points = np.vstack([points, *free])
    heights = np.pad((means - means.min()) / np.ptp(means), (0, len(free)))
    triangles = Delaunay(points).simplices
    corners = np.insert(points[triangles], 2, 1.0, axis=2).swapaxes(1, 2)
    solid = np.abs(np.linalg.det(corners)) > 1e-12
    view = np.stack(window.moved(NAME, variant, _SQUARE, points[heights.argmax()], window.CLEAR))
    utility = Partial(_utility, np.linalg.inv(corners[solid]), heights[triangles[solid]], view)
    return Problem(NAME, utility, _SQUARE, 1.0)
