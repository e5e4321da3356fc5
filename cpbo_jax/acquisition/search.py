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
_OVERHANG = 0.03  # the screen overhangs the cube and is clipped, so that it covers the faces


def continuous(points: Array) -> Array:
    """The snap of a space in which every point is allowed."""
    return points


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
    screen = (1 + 2 * _OVERHANG) * uniform[:candidates] - _OVERHANG
    screen = snap(jnp.clip(jnp.concatenate([screen, anchors]), 0.0, 1.0))
    index, value = _best(objective, screen)
    sizes = jnp.asarray(np.geomspace(0.4, 2.0, _BATCH))
    State = tuple[Array, Array, Array]

    def refine(state: State, steps: Array) -> tuple[State, None]:
        point, value, radius = state
        trials = snap(jnp.clip(point + radius * steps, 0.0, 1.0))
        index, found = _best(objective, trials)
        better = found > value
        radius *= jnp.where(better, 0.75 ** (2 / dim) * sizes[index], 0.4)
        return (jnp.where(better, trials[index], point), jnp.fmax(found, value), radius), None

    steps = (2 * uniform[candidates:] - 1).reshape(rounds, _BATCH, dim) * sizes[:, None]
    (point, value, _), _ = lax.scan(refine, (screen[index], value, jnp.full((), _RADIUS)), steps)
    return point, value


def near_leaders(key: Array, posterior: Posterior, count: int) -> Array:
    """Points scattered around the queried points with the highest means."""
    points, mask = posterior.landmarks
    leaders = points[lax.top_k(jnp.where(mask, posterior.mean(points), -jnp.inf), _LEADERS)[1]]
    centres = leaders[jnp.arange(count) % jnp.minimum(_LEADERS, posterior.data.size)]
    return centres + _RADIUS * jax.random.uniform(key, centres.shape, minval=-1.0)
