"""Maximisation over the unit cube: a quasi-random screen, then local refinement."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.model.draws import shifted_sobol
from cpbo_jax.model.posterior import Posterior

Objective = Callable[[Array], Array]
Snap = Callable[[Array], Array]

_LEADERS = 4
_BATCH = 32
_RADIUS = 0.1
_OVERHANG = 0.03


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


def maximise(
    key: Array,
    objective: Objective,
    anchors: Array,
    candidates: int,
    rounds: int,
    snap: Snap = continuous,
) -> tuple[Array, Array]:
    """The best point found and its value, which is NaN if the objective was NaN everywhere.

    `anchors` join the screen. Each round tries a batch of steps of several sizes and adopts the
    size of the winner, so it needs no gradient and works on grids and categories too.
    """
    dim = anchors.shape[1]
    rounds *= math.ceil(dim / 2)
    uniform = shifted_sobol(key, candidates + rounds * _BATCH, dim)
    screen = overhanging(uniform[:candidates])
    screen = snap(jnp.clip(jnp.concatenate([screen, anchors]), 0.0, 1.0))
    index, value = _best(objective, screen)
    sizes = jnp.asarray(np.geomspace(0.4, 2.0, _BATCH))

    def refine(state: Array, steps: Array) -> tuple[Array, None]:
        point, value, radius = state[:dim], state[dim], state[dim + 1]
        trials = snap(jnp.clip(point + radius * steps, 0.0, 1.0))
        index, found = _best(objective, trials)
        better = found > value
        radius *= jnp.where(better, 0.75 ** (2 / dim) * sizes[index], 0.4)
        point = jnp.where(better, trials[index], point)
        return jnp.hstack([point, jnp.fmax(found, value), radius]), None

    steps = (2 * uniform[candidates:] - 1).reshape(rounds, _BATCH, dim) * sizes[:, None]
    # The state is one array, as a GPU launches a kernel and a copy for each that a loop carries.
    state, _ = lax.scan(refine, jnp.hstack([screen[index], value, _RADIUS]), steps)
    return state[:dim], state[dim]


def leaders(posterior: Posterior, count: int) -> Array:
    """The few queried points with the highest means, in turn."""
    points, mask = posterior.landmarks
    best = points[lax.top_k(jnp.where(mask, posterior.mean(points), -jnp.inf), _LEADERS)[1]]
    return best[jnp.arange(count) % jnp.minimum(_LEADERS, posterior.data.size)]


def near_leaders(key: Array, posterior: Posterior, count: int) -> Array:
    centres = leaders(posterior, count)
    return centres + _RADIUS * jax.random.uniform(key, centres.shape, minval=-1.0)
