"""The distribution of the maximum utility f*: a Gumbel fitted to three quartiles, in bins."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.errors import require
from cpbo_jax.model.gp.posterior import Centre, Posterior
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import constant, latin_normal, shifted_lattice
from cpbo_jax.model.maths.linalg import cholesky
from cpbo_jax.parts.fields import When, choice, count
from cpbo_jax.parts.part import Part

_RANKS = (0.25, 0.5, 0.75)
_RANK_MARGIN = 0.01
_JOINT = When("acquisition.quartiles=joint", lambda part: part.quartiles == "joint")


class Supported(Part):
    support: int = count(32, 2, 10**4)  # points, beside the queried ones, that stand for the box
    queried: int = count(64, 0, 10**4)  # the most queried ones among them; 0 for all


class Binned(Supported):
    support: int = count(16, 2, 10**4)
    bins: int = count(2, 2, 100)
    bin_midpoints: bool = False  # represent a bin by its midpoint, not its mean
    maxima: int = count(0, 0, 10**6)  # Gumbel draws to fill the bins; 0 takes their exact masses
    quartiles: str = choice("joint", ("joint", "marginal"))  # joint draws, or a product of CDFs
    joint_draws: int = count(32, 8, 4096, when=_JOINT)
    queried: int = count(16, 0, 10**4, when=_JOINT)

    def check(self) -> None:
        require(
            self.quartiles != "joint" or self.support <= 2048,
            "acquisition.support must be at most 2,048 with acquisition.quartiles=joint",
        )


class Bins(NamedTuple):
    values: Array
    weights: Array


def _standard_quantile(rank: float) -> float:
    return -math.log(-math.log(rank))


def fit_gumbel(quartiles: Array) -> tuple[Array, Array]:
    """Location and scale: the scale from the outer quartiles, the location from the median."""
    low, middle, high = map(_standard_quantile, _RANKS)
    scale = (quartiles[2] - quartiles[0]) / (high - low)
    return quartiles[1] - scale * middle, scale


def standard_bins(key: Array, settings: Binned) -> Bins:
    """Equally wide bins of the standard Gumbel between ranks 0.01 and 0.99."""
    low, high = _standard_quantile(_RANK_MARGIN), _standard_quantile(1 - _RANK_MARGIN)
    width = (high - low) / settings.bins
    midpoints = low + width * (np.arange(settings.bins) + 0.5)
    if settings.maxima:
        ranks = jax.random.uniform(
            key, (settings.maxima,), minval=_RANK_MARGIN, maxval=1 - _RANK_MARGIN
        )
        draws = -jnp.log(-jnp.log(ranks))
        index = jnp.clip((draws - low) // width, 0, settings.bins - 1).astype(jnp.int32)
        member = index == jnp.arange(settings.bins)[:, None]
        mass = jnp.sum(member, 1, dtype=draws.dtype)
        means = jnp.where(mass > 0, (member @ draws) / jnp.maximum(mass, 1), midpoints)
    else:
        nodes, node_weights = np.polynomial.legendre.leggauss(16)
        grid = midpoints[:, None] + width / 2 * nodes
        masses = node_weights * np.exp(-grid - np.exp(-grid))
        mass, means = jnp.asarray(masses.sum(1)), jnp.asarray(np.average(grid, 1, masses))
    return Bins(jnp.asarray(midpoints) if settings.bin_midpoints else means, mass / jnp.sum(mass))


def _queried(posterior: Posterior, most: int) -> tuple[Array, Array]:
    """Past `most`, half are the landmarks with the highest means and half the latest points."""
    data, (points, mask) = posterior.data, posterior.landmarks
    if not most or len(data.points) <= most:
        return data.points, data.mask
    means = jnp.where(mask, posterior.mean(points), -jnp.inf)
    leaders = points[lax.top_k(means, min(most // 2, len(points)))[1]]
    latest = lax.dynamic_slice_in_dim(data.points, jnp.maximum(data.size - most, 0), most)
    chosen = jnp.where(data.size > most, latest.at[: len(leaders)].set(leaders), latest)
    return chosen, data.mask[:most]


def support(key: Array, posterior: Posterior, settings: Supported) -> tuple[Array, Array]:
    """Quasi-random points followed by queried ones, and which of them are real."""
    queried, mask = _queried(posterior, settings.queried)
    points = jnp.concatenate([shifted_lattice(key, settings.support, queried.shape[1]), queried])
    return points, jnp.concatenate([jnp.ones(settings.support, bool), mask])


def _joint_quartiles(
    posterior: Posterior, points: Array, mask: Array, settings: Binned
) -> tuple[Array, Centre]:
    # In the centre, the queried points that were chosen weigh as much as all of them would.
    spread, queried = mask[: settings.support], mask[settings.support :]
    weights = jnp.concatenate([spread, queried * (posterior.data.size / jnp.sum(queried))])
    weights /= settings.support + posterior.data.size
    at, ridge = posterior.project(points), 2e-5 * posterior.magnitude
    covariance = posterior.covariance(at, at)
    table = constant(latin_normal(settings.joint_draws, len(points)))
    sampled = at.mean + table @ cholesky(covariance + ridge * jnp.eye(len(points)), ridge).T
    maxima = jnp.max(sampled, 1, where=mask, initial=-jnp.inf) - sampled @ weights
    places = (np.array(_RANKS) * settings.joint_draws).astype(int)
    return jnp.sort(maxima)[places], Centre.of(at, weights, covariance)


def _marginal_quartiles(posterior: Posterior, points: Array) -> Array:
    """Bisect on the product of marginal CDFs, as if the points were independent."""
    at = posterior.project(points)
    mean, deviation = at.mean - jnp.mean(at.mean), jnp.sqrt(posterior.variance(at))

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = (low + high) / 2
        below = jnp.prod(normal.cdf((middle[:, None] - mean) / deviation), 1) < jnp.array(_RANKS)
        return jnp.where(below, middle, low), jnp.where(below, high, middle)

    ends = jnp.full(3, jnp.max(mean - deviation)), jnp.full(3, jnp.max(mean + 6 * deviation))
    return lax.fori_loop(0, 20, halve, ends)[0]


def maximum_bins(key: Array, posterior: Posterior, settings: Binned) -> tuple[Bins, Centre]:
    """Bins of f* minus the centre, and that centre."""
    points, mask = support(key, posterior, settings)
    if settings.quartiles == "joint":
        quartiles, centre = _joint_quartiles(posterior, points, mask, settings)
    else:
        quartiles = _marginal_quartiles(posterior, points[: settings.support])
        centre = Centre.of_data(posterior)
    location, scale = fit_gumbel(quartiles)
    values, weights = standard_bins(jax.random.fold_in(key, 1), settings)
    return Bins(location + scale * values, weights), centre
