"""Maximisation over the unit cube: a quasi-random screen, then local refinement."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.model.gp.kernels import MANY_DIMENSIONS
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import shifted_lattice

Objective = Callable[[Array], Array]
Snap = Callable[[Array], Array]
Found = tuple[Array, Array]  # a point and its value

_LEADERS = 4
_BATCH = 32
_RADIUS = 0.1
_OVERHANG = 0.03
_PROBE = 0.01
_ASCENT = 3  # rounds, from the best queried point towards the top of the mean
_STRIDES = 0.01, 2.0, 15  # the shortest, the longest and their number, along the steepest axis


def continuous(points: Array) -> Array:
    """The snap of a space in which every point is allowed."""
    return points


def overhanging(uniform: Array) -> Array:
    """A screen a little larger than the cube. Clipped, it covers the faces."""
    return (1 + 2 * _OVERHANG) * uniform - _OVERHANG


def _best(objective: Objective, points: Array) -> tuple[Array, Array]:
    values = objective(points)
    index = jnp.argmax(jnp.where(jnp.isnan(values), -jnp.inf, values))
    return index, values[index]


def _stepped(objective: Objective, snap: Snap, start: Array, value: Array, uniform: Array) -> Found:
    """Each round tries a batch of random steps of several sizes, and adopts the winner's size."""
    dim, sizes = len(start), jnp.asarray(np.geomspace(0.4, 2.0, _BATCH))

    def refine(state: Array, steps: Array) -> tuple[Array, None]:
        point, value, radius = state[:dim], state[dim], state[dim + 1]
        trials = snap(jnp.clip(point + radius * steps, 0.0, 1.0))
        index, found = _best(objective, trials)
        better = found > value
        radius *= jnp.where(better, 0.75 ** (2 / dim) * sizes[index], 0.4)
        point = jnp.where(better, trials[index], point)
        return jnp.hstack([point, jnp.fmax(found, value), radius]), None

    steps = (2 * uniform - 1).reshape(-1, _BATCH, dim) * sizes[:, None]
    # The state is one array, as a GPU launches a kernel and a copy for each that a loop carries.
    state, _ = lax.scan(refine, jnp.hstack([start, value, _RADIUS]), steps)
    return state[:dim], state[dim]


def _climbed(objective: Objective, snap: Snap, start: Array, value: Array, rounds: int) -> Found:
    """Each round probes the slope along every axis, and tries steps of many lengths up it."""
    lengths = jnp.asarray(np.geomspace(*_STRIDES))[:, None]

    def climb(_: int, state: Array) -> Array:
        point, value = state[:-1], state[-1]
        probe = jnp.where(point + _PROBE > 1, -_PROBE, _PROBE)
        heights = objective(jnp.vstack([point, point + jnp.diag(probe)]))
        slope = jnp.nan_to_num((heights[1:] - heights[0]) / probe, posinf=0.0, neginf=0.0)
        slope = jnp.where(jnp.where(slope > 0, point < 1, point > 0), slope, 0.0)
        direction = slope / (jnp.max(jnp.abs(slope)) + 1e-30)
        trials = snap(jnp.clip(point + lengths * direction, 0.0, 1.0))
        index, found = _best(objective, trials)
        return jnp.append(jnp.where(found > value, trials[index], point), jnp.fmax(found, value))

    state = lax.fori_loop(0, rounds, climb, jnp.append(start, value))
    return state[:-1], state[-1]


def maximise(
    key: Array,
    objective: Objective,
    anchors: Array,
    candidates: int,
    rounds: int,
    snap: Snap = continuous,
) -> Found:
    """The best point found and its value, which is NaN if the objective was NaN everywhere.

    `anchors` join the screen. Random steps need `rounds` for every two dimensions, so in many
    dimensions the search climbs instead. Neither needs a derivative, and both work on grids.
    """
    dim = anchors.shape[1]
    steps = 0 if dim >= MANY_DIMENSIONS else rounds * math.ceil(dim / 2) * _BATCH
    screen, uniform = jnp.split(shifted_lattice(key, candidates + steps, dim), [candidates])
    screen = snap(jnp.clip(jnp.concatenate([overhanging(screen), anchors]), 0.0, 1.0))
    index, value = _best(objective, screen)
    if steps:
        return _stepped(objective, snap, screen[index], value, uniform)
    return _climbed(objective, snap, screen[index], value, rounds)


def leaders(posterior: Posterior, count: int) -> Array:
    """The few queried points with the highest means, in turn."""
    points, mask = posterior.landmarks
    best = points[lax.top_k(jnp.where(mask, posterior.mean(points), -jnp.inf), _LEADERS)[1]]
    return best[jnp.arange(count) % jnp.minimum(_LEADERS, posterior.data.size)]


def centres(posterior: Posterior, count: int) -> Array:
    """Where to look for good points: around the leaders.

    In many dimensions every queried point lies far below the top of the mean, so that is taken.
    """
    found = leaders(posterior, count)
    if found.shape[1] < MANY_DIMENSIONS:
        return found
    top, _ = _climbed(posterior.mean, continuous, found[0], posterior.mean(found[:1])[0], _ASCENT)
    return jnp.broadcast_to(top, found.shape)


def near_leaders(key: Array, posterior: Posterior, count: int) -> Array:
    around = centres(posterior, count)
    return around + _RADIUS * (2 * shifted_lattice(key, *around.shape) - 1)
