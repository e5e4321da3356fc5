"""Random keys derived from a run's key, the iteration and the purpose."""

import enum

import jax
from jax import Array


class Purpose(enum.IntEnum):
    """Stored results depend on these numbers: add to them, never renumber."""

    START = 0
    ORACLE = 1
    FIT = 2
    ASK = 3
    RECOMMEND = 4
    METRICS = 5


def derive(key: Array, iteration: Array | int, purpose: Purpose) -> Array:
    return jax.random.fold_in(key, 16 * iteration + int(purpose))
