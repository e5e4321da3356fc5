"""A log-barrier Newton solver for POP-BO's two convex programs. It needs float64."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.maths.linalg import solve

_SHARPNESS = tuple(10.0**power for power in range(9))  # τ; the gap is (constraints) / τ
_NEWTON_STEPS = 30
_HALVINGS = 25


class FeasibleSet(NamedTuple):
    """‖w‖ ≤ norm and |values @ w| ≤ box, with ℓ(w) = Σ weight × log sigmoid(margins @ w)."""

    values: Array
    box: Array
    norm: Array
    margins: Array
    weight: Array

    def log_likelihood(self, w: Array) -> Array:
        return self.weight @ jax.nn.log_sigmoid(self.margins @ w)


def maximise(
    region: FeasibleSet, start: Array, direction: Array | None = None, least: Array | None = None
) -> Array:
    """Maximise ℓ or, given both options, directionᵀw where ℓ ≥ least. `start` is interior."""

    def barrier(w: Array, sharpness: Array) -> Array:
        values, fit = region.values @ w, region.log_likelihood(w)
        walls = jnp.log(region.norm**2 - w @ w) + jnp.sum(jnp.log(region.box**2 - values**2))
        if direction is None or least is None:
            return -sharpness * fit - walls
        return -sharpness * (direction @ w) - walls - jnp.log(fit - least)

    def derivatives(w: Array, sharpness: Array) -> tuple[Array, Array]:
        values, room = region.values @ w, region.norm**2 - w @ w
        above, below = 1 / (region.box - values), 1 / (region.box + values)
        gradient = 2 * w / room + (above - below) @ region.values
        hessian = 2 * jnp.eye(len(w)) / room + 4 * jnp.outer(w, w) / room**2
        hessian += (region.values.T * (above**2 + below**2)) @ region.values
        miss = jax.nn.sigmoid(-region.margins @ w)
        slope = (region.weight * miss) @ region.margins
        bend = (region.margins.T * (region.weight * miss * (1 - miss))) @ region.margins
        if direction is None or least is None:
            return gradient - sharpness * slope, hessian + sharpness * bend
        slack = region.log_likelihood(w) - least
        gradient -= sharpness * direction + slope / slack
        return gradient, hessian + bend / slack + jnp.outer(slope, slope) / slack**2

    def centre(w: Array, sharpness: Array) -> tuple[Array, None]:
        def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            w, count, _ = state
            gradient, hessian = derivatives(w, sharpness)
            step = -solve(hessian, gradient)
            decrement, here = -gradient @ step, barrier(w, sharpness)

            def too_long(length: Array) -> Array:  # an infeasible point gives NaN
                enough = barrier(w + length * step, sharpness) <= here - 0.01 * length * decrement
                return ~enough & (length > 2.0**-_HALVINGS)

            length = lax.while_loop(too_long, lambda length: length / 2, jnp.ones(()))
            moved = length > 2.0**-_HALVINGS
            return jnp.where(moved, w + length * step, w), count + 1, moved & (decrement > 1e-2)

        def going(state: tuple[Array, Array, Array]) -> Array:
            return state[2] & (state[1] < _NEWTON_STEPS)

        return lax.while_loop(going, newton, (w, jnp.int32(0), jnp.bool_(True)))[0], None

    return lax.scan(centre, start, jnp.array(_SHARPNESS))[0]
