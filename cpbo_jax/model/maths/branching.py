"""A branch that stays one under vmap, where `lax.cond` would compute both sides at every step."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

T = TypeVar("T")


@custom_vmap
def _anywhere(flags: Array) -> Array:
    return jnp.any(flags)


@_anywhere.def_vmap
def _anywhere_in_a_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _anywhere(flags), False


def where_due(due: Array, rare: Callable[[], T], usual: Callable[[], T]) -> T:
    """`rare()` where it is due, else `usual()`. A batch computes `rare` only if some run is due."""
    common = usual()

    def mixed() -> T:
        return jax.tree.map(lambda new, old: jnp.where(due, new, old), rare(), common)

    return lax.cond(_anywhere(due), mixed, lambda: common)


def either(
    due: Array, first: Callable[[], Array], second: Callable[[], Array], like: Array
) -> Array:
    """`first()` where it is due, else `second()`. A batch computes each only if a run needs it.

    Unlike `where_due`, it spares the second too. Both return an array `like` this one.
    """

    def if_needed(wanted: Array, compute: Callable[[], Array]) -> Array:
        return lax.cond(_anywhere(wanted), compute, lambda: jnp.zeros_like(like))

    return jnp.where(due, if_needed(due, first), if_needed(~due, second))
