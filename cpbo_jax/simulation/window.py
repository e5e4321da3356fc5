"""A problem's shifted copy: the same function seen through a moved and reflected window."""

import zlib
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

CLEAR = 0.1  # of the suites' shifted copies


def like(x: Array, *tables: Array) -> list[Array]:
    """Copies, since JAX 0.10 remembers its conversion of an array across precisions."""
    return [jnp.asarray(table.copy(), jnp.result_type(x, float)) for table in tables]


def moved(
    name: str,
    variant: int,
    bounds: Sequence[tuple[float, float]],
    optimum: Sequence[float],
    clear: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The sign and shift with which x sees sign × x + shift. The optimum stays inside.

    A variant above 0 moves the window by 15 to 30% of each side and reflects some axes. It goes
    further where that would leave the optimum within `clear` of a side's middle.
    """
    dim = len(bounds)
    if not variant:
        return np.ones(dim), np.zeros(dim)
    generator = np.random.default_rng([zlib.crc32(name.encode()), variant])
    low, high = np.array(bounds, float).T
    place = (optimum - low) / (high - low)
    move = generator.uniform(0.15, 0.3, dim) * generator.choice([-1, 1], dim)
    move = np.where(np.abs(place + move - 0.5) > 0.45, np.abs(move) * np.sign(0.5 - place), move)
    move += 2 * clear * np.sign(move) * (np.abs(place + move - 0.5) < clear)
    sign = generator.choice([-1.0, 1.0], dim)
    return sign, (low + high) * (sign < 0) - move * (high - low)


def folded(x: Array, low: Array | float, high: Array | float) -> Array:
    """A point outside the bounds, as its mirror image inside them."""
    return jnp.where(x < low, 2 * low - x, jnp.where(x > high, 2 * high - x, x))
