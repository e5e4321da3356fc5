"""A box around the best queried point, to which any acquisition's search can be confined.

Its side doubles after three wins in a row and halves after four answers without one, as in TuRBO
(Eriksson et al., 2019). One that has shrunk to nothing starts again.
"""

import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import search
from cpbo_jax.model.comparisons import BETTER, Comparisons
from cpbo_jax.model.gp.posterior import Posterior

_FIRST, _LEAST, _MOST = 0.8, 0.5**7, 1.6
_WINS, _LOSSES = 3, 4


def side(data: Comparisons) -> Array:
    """It follows from the answers so far, so no run has to carry it."""

    def after(row: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        length, streak = state
        won = data.answer[row] >= BETTER
        streak = jnp.where(won, jnp.maximum(streak, 0) + 1, jnp.minimum(streak, 0) - 1)
        factor = jnp.where(streak == _WINS, 2.0, jnp.where(streak == -_LOSSES, 0.5, 1.0))
        length = jnp.minimum(length * factor, _MOST)
        return jnp.where(length < _LEAST, _FIRST, length), jnp.where(factor == 1, streak, 0)

    return lax.fori_loop(0, data.rows, after, (_FIRST * jnp.ones(()), jnp.int32(0)))[0]


def box(posterior: Posterior) -> tuple[Array, Array]:
    """The lower and the upper corner, within the unit cube."""
    centre, half = search.leaders(posterior, 1)[0], side(posterior.data) / 2
    return jnp.clip(centre - half, 0, 1), jnp.clip(centre + half, 0, 1)
