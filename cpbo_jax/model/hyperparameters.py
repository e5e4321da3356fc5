"""Hyperparameters as one vector of logarithms, with their priors and bounds.

The layout is: a lengthscale per dimension, the output scale, the detail, γ, σ.
"""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.kernels import Kernel
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.model.settings import ModelSettings

LENGTHSCALES, SCALE, DETAIL, THRESHOLD, NOISE = slice(None, -4), -4, -3, -2, -1
INPUT_UNITS = ("box", "data_range", "data_deviation")
LENGTHSCALE_PRIORS = ("lognormal", "gamma", "none")
_SCALE_BOUNDS = (0.01, 100.0)  # BoTorch's, for a scale with no prior


def initial(settings: ModelSettings, dim: int) -> Array:
    lengthscale = settings.lengthscale * (dim / 2) ** settings.lengthscale_growth
    detail = 1.0 if settings.detail is None else settings.detail
    threshold = settings.gamma if settings.ties else 1.0
    values = [lengthscale] * dim + [settings.scale, detail, threshold, settings.sigma]
    return jnp.log(jnp.array(values))


def learned(settings: ModelSettings, dim: int) -> np.ndarray:
    flags = [
        settings.learn_scale,
        settings.detail is not None,
        settings.ties and settings.learn_gamma,
        settings.learn_sigma,
    ]
    return np.array([True] * dim + flags)


def project(settings: ModelSettings, logs: Array) -> Array:
    """Clip the learned values to their bounds."""
    dim = len(logs) - 4
    least, most = _SCALE_BOUNDS if settings.scale_spread is None else (1e-8, 1e8)
    low = [settings.lengthscale_min] * dim + [least, 1e-8, 1e-6, 1e-6]
    high = [settings.lengthscale_max] * dim + [most, 1e2, 1e6, 1e6]
    clipped = jnp.clip(logs, jnp.log(jnp.array(low)), jnp.log(jnp.array(high)))
    return jnp.where(learned(settings, dim), clipped, logs)


def input_unit(settings: ModelSettings, data: Comparisons) -> Array:
    """The length, per dimension of the unit cube, that a lengthscale of 1 stands for."""
    if settings.inputs == "box":
        return jnp.ones(data.points.shape[1])
    real = data.mask[:, None]
    if settings.inputs == "data_range":
        high = jnp.max(data.points, 0, where=real, initial=-jnp.inf)
        unit = high - jnp.min(data.points, 0, where=real, initial=jnp.inf)
    else:
        unit = jnp.std(data.points, 0, where=real, ddof=1)
    return jnp.where(unit > 1e-6, unit, 1.0)


def kernel(settings: ModelSettings, logs: Array, unit: Array) -> Kernel:
    values = jnp.exp(logs)
    detail = None if settings.detail is None else values[DETAIL]
    return Kernel(
        settings.kernel, values[LENGTHSCALES] * unit, values[SCALE], detail, settings.detail_length
    )


def gram(settings: ModelSettings, kernel: Kernel, points: Array, mask: Array) -> Array:
    """The jitter follows a learned scale, so that rounding never outgrows it."""
    return kernel.gram(points, mask, settings.jitter * kernel.scale / settings.scale)


def judge(settings: ModelSettings, logs: Array) -> Judge:
    values = jnp.exp(logs)
    threshold = values[THRESHOLD] if settings.ties else jnp.zeros(())
    return Judge(threshold, values[NOISE], jnp.asarray(settings.floor))


def log_prior(settings: ModelSettings, logs: Array) -> Array:
    """Log-normal priors are densities of the logarithm; the Gamma prior is one of the value."""
    offsets = logs - initial(settings, len(logs) - 4)
    total = jnp.zeros(())

    def normal(value: Array, spread: float) -> Array:
        return jnp.sum(dist.Normal(0.0, spread, validate_args=False).log_prob(value))

    if settings.lengthscale_prior == "lognormal":
        common = jnp.mean(offsets[LENGTHSCALES])
        total += normal(common, settings.lengthscale_spread)
        total += normal(offsets[LENGTHSCALES] - common, settings.anisotropy)
    elif settings.lengthscale_prior == "gamma":
        prior = dist.Gamma(
            settings.lengthscale_shape, settings.lengthscale_rate, validate_args=False
        )
        total += jnp.sum(prior.log_prob(jnp.exp(logs[LENGTHSCALES])))
    flags = learned(settings, len(logs) - 4)
    # γ is expected to be some share of the utility's deviation, whatever that is.
    offsets = offsets.at[THRESHOLD].add(-0.5 * offsets[SCALE])
    for index, spread in (
        (SCALE, settings.scale_spread),
        (DETAIL, settings.detail_spread),
        (THRESHOLD, settings.gamma_spread),
        (NOISE, settings.sigma_spread),
    ):
        if flags[index] and spread is not None:
            total += normal(offsets[index], spread)
    return total
