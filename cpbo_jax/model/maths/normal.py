"""Tails of the standard normal from one exponential and one polynomial."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_KNEE = 4.0


@functools.cache
def _coefficients(degree: int) -> list[float]:
    """Interpolate (x + c) Φ(−x) exp(x²/2), which is smooth in y = (x − c)/(x + c) on [−1, 1]."""
    from scipy.special import erfcx

    def target(y: Any) -> Any:
        x = _KNEE * (1 + y) / (1 - y)
        return (x + _KNEE) * erfcx(x / math.sqrt(2)) / 2

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(target, degree))[::-1].tolist()


def scaled_tail(x: Array) -> Array:
    """Φ(−x) exp(x²/2) for x ≥ 0, with a relative error near the dtype's rounding."""
    first, *rest = _coefficients(24 if x.dtype == jnp.float64 else 9)
    inverse = 1 / (x + _KNEE)
    y = 1 - 2 * _KNEE * inverse
    total: Array | float = first
    for coefficient in rest:
        total = total * y + coefficient
    return total * inverse


def density(x: Array) -> Array:
    return DENSITY_AT_ZERO * jnp.exp(-0.5 * x * x)


def cdf(x: Array, anchor: Array | float = 0.0) -> Array:
    """Φ(x) exp(anchor²/2), where `anchor` is 0 or x ≤ anchor < 0.

    The factor is applied in log space, so ratios of far tails neither underflow nor lose digits.
    """
    tail = jnp.exp(0.5 * (anchor - x) * (anchor + x)) * scaled_tail(jnp.abs(x))
    return jnp.where(x < 0, tail, 1 - tail)


def expected_improvement(mean: Array, variance: Array) -> Array:
    """E[max(d, 0)] for d ~ N(mean, variance)."""
    deviation = jnp.sqrt(variance)
    return mean * cdf(mean / deviation) + deviation * density(mean / deviation)
