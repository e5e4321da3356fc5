"""Posterior draws as functions: random Fourier features of the prior, corrected at the data.

With h a draw of the prior and v one of the whitened values, f(x) = h(x) + a(x)ᵀ(v − L⁻¹h(Z)).
Averaged over the features, that has the posterior's mean and covariance (Wilson et al., 2020).
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.errors import require
from cpbo_jax.model.gp.kernels import STATIONARY, Kernel, Stationary
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.surrogate import VARIANCE, WHITENED

NEEDS = (VARIANCE, WHITENED, STATIONARY)
_TREND, _FINE = 192, 64  # features


def cosine(x: Array) -> Array:
    """The cosine as a polynomial, since a CPU would take `jnp.cos` one number at a time."""
    turns = x * (1 / (2 * math.pi))
    angle = 2 * math.pi * (jnp.abs(turns - jnp.floor(turns) - 0.5) - 0.25)  # whose sine it is
    squared, total = angle * angle, jnp.zeros_like(angle)
    for power in range(21 if x.dtype == jnp.float64 else 11, 0, -2):
        total = total * squared + (-1) ** (power // 2) / math.factorial(power)
    return total * angle


def _spectrum(key: Array, count: int, lengthscale: Array, freedom: int | None) -> Array:
    normal = jax.random.normal(key, (len(lengthscale) + (freedom or 0), count))
    frequencies, rest = (
        normal[: len(lengthscale)] / lengthscale[:, None],
        normal[len(lengthscale) :],
    )
    return frequencies / jnp.sqrt(jnp.mean(rest**2, 0)) if freedom else frequencies


def _features(key: Array, kernel: Kernel, freedom: int | None) -> Callable[[Array], Array]:
    trend_key, fine_key, phase_key = jax.random.split(key, 3)
    frequencies = _spectrum(trend_key, _TREND, kernel.lengthscale, freedom)
    shares = jnp.full(_TREND, 1 / _TREND)
    if kernel.detail is not None:
        fine = _spectrum(fine_key, _FINE, kernel.lengthscale * kernel.detail_length, 3)
        frequencies = jnp.hstack([frequencies, fine])
        shares = jnp.append(shares, jnp.full(_FINE, kernel.detail / _FINE))
    phases = jax.random.uniform(phase_key, shares.shape, maxval=2 * math.pi)

    def features(points: Array) -> Array:
        waves = jnp.sqrt(2 * kernel.scale * shares) * cosine(points @ frequencies + phases)
        if (guess := kernel.guess) is None:
            return waves
        return jnp.column_stack(
            [waves, jnp.sqrt(kernel.scale) * guess.trust_spread * guess(points)]
        )

    return features


def draws(key: Array, posterior: Posterior, count: int) -> Callable[[Array], Array]:
    """A function from m points to (count, m) values. The draws share their features."""
    trend = isinstance(posterior, Posterior) and posterior.kernel.trend
    require(isinstance(trend, Stationary), "draws as functions need a built-in model and kernel")
    assert isinstance(trend, Stationary)
    feature_key, weight_key, value_key = jax.random.split(key, 3)
    features = _features(feature_key, posterior.kernel, trend.freedom)
    at_inducing = jnp.where(posterior.mask[:, None], features(posterior.inducing), 0.0)
    weights = jax.random.normal(weight_key, (count, at_inducing.shape[1]))
    noise = jax.random.normal(value_key, (count, len(posterior.inducing)))
    values = posterior.whitened_mean + noise @ posterior.whitened_root
    missing = values - (weights @ at_inducing.T) @ posterior.whitener.T
    correction = posterior._replace(whitened_mean=missing)
    return lambda points: weights @ features(points).T + correction.mean(points)


def draw(key: Array, posterior: Posterior) -> Callable[[Array], Array]:
    several = draws(key, posterior, 1)
    return lambda points: several(points)[0]
