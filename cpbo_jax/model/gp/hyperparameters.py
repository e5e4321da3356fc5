"""Hyperparameters as one vector of logarithms, with their priors and bounds.

The layout is: a lengthscale per dimension, the output scale, the detail, γ, σ, and the odds of
a lapse.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import priors
from cpbo_jax.model.gp.kernels import Kernel
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.process import GaussianProcess

SCALE, DETAIL, THRESHOLD, NOISE, LAPSE = range(-5, 0)
LENGTHSCALES = slice(None, SCALE)
_ROUNDINGS = 8  # at the default scale in float32, as much as σ = 0.002
_RAREST = 1e-8  # lapse rate, which stands for 0
_SCALE_BOUNDS = (0.01, 100.0)  # BoTorch's, for a scale with no prior


def initial(settings: GaussianProcess, dim: int) -> Array:
    lengthscale = settings.lengthscale * (dim / 2) ** settings.lengthscale_growth
    detail = 1.0 if settings.detail is None else settings.detail
    threshold = settings.gamma if settings.uses_gamma else 1.0
    lapse = 0.5 if settings.lapse is None else jnp.maximum(settings.lapse, _RAREST)
    odds = lapse / (1 - lapse)
    values = [lengthscale] * dim + [settings.scale, detail, threshold, settings.sigma, odds]
    return jnp.log(jnp.array(values))


def learned(settings: GaussianProcess, dim: int) -> np.ndarray:
    flags = [
        settings.learn_scale,
        settings.detail is not None,
        settings.ties and settings.learn_gamma,
        settings.learn_sigma,
        settings.lapse is not None and settings.learn_lapse,
    ]
    return np.array([True] * dim + flags, bool)


def project(settings: GaussianProcess, logs: Array) -> Array:
    """Clip the learned values to their bounds."""
    dim = len(logs[LENGTHSCALES])
    least, most = _SCALE_BOUNDS if settings.scale_spread is None else (1e-8, 1e8)
    sharpest = jnp.maximum(jnp.sqrt(judge(settings, logs).rounding / 2), 1e-6)
    low = [settings.lengthscale_min] * dim + [least, 1e-8, 1e-6, sharpest, _RAREST]
    high = [settings.lengthscale_max] * dim + [most, 1e2, 1e6, 1e6, 1.0]
    clipped = jnp.clip(logs, jnp.log(jnp.array(low)), jnp.log(jnp.array(high)))
    return jnp.where(learned(settings, dim), clipped, logs)


def input_unit(settings: GaussianProcess, data: Comparisons) -> Array:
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


def kernel(settings: GaussianProcess, logs: Array, unit: Array) -> Kernel:
    values = jnp.exp(logs)
    detail = None if settings.detail is None else values[DETAIL]
    believed = settings.prior, settings.trust, settings.trust_spread
    return Kernel(
        settings.kernel,
        values[LENGTHSCALES] * unit,
        values[SCALE],
        detail,
        settings.detail_length,
        priors.guess(*believed) if settings.has_guess else None,
    )


def jitter(settings: GaussianProcess, kernel: Kernel) -> Array:
    """It follows a learned scale, so that rounding never outgrows it."""
    return settings.jitter * kernel.scale / settings.scale


def gram(settings: GaussianProcess, kernel: Kernel, points: Array, mask: Array) -> Array:
    return kernel.gram(points, mask, jitter(settings, kernel))


def judge(settings: GaussianProcess, logs: Array) -> Judge:
    """A posterior variance is what is left when terms as large as the prior's cancel.

    A judge who is sharper than their rounding error would have the fit chase that error.
    """
    values = jnp.exp(logs)
    rounding = _ROUNDINGS * jnp.finfo(values.dtype).eps * values[SCALE]
    threshold = values[THRESHOLD] if settings.ties else jnp.zeros(())
    lapses = 0.0 if settings.lapse is None else values[LAPSE] / settings.heeded.grades
    return Judge(threshold, values[NOISE], jnp.asarray(settings.floor + lapses), rounding)


def log_prior(settings: GaussianProcess, logs: Array) -> Array:
    """Less a constant. A log-normal prior is a density of the logarithm, a Gamma of the value."""
    dim = len(logs[LENGTHSCALES])
    offsets = logs - initial(settings, dim)
    total = jnp.zeros(())

    def normal(value: Array, spread: float) -> Array:
        return -0.5 * jnp.sum((value / spread) ** 2)

    if settings.lengthscale_prior == "lognormal":
        common = jnp.mean(offsets[LENGTHSCALES])
        total += normal(common, settings.lengthscale_spread)
        total += normal(offsets[LENGTHSCALES] - common, settings.anisotropy)
    elif settings.lengthscale_prior == "gamma":
        shape, rate, own = settings.lengthscale_shape, settings.lengthscale_rate, logs[LENGTHSCALES]
        total += jnp.sum((shape - 1) * own - rate * jnp.exp(own))

    flags = learned(settings, dim)
    # γ is expected to be some share of the utility's deviation, whatever that is.
    offsets = offsets.at[THRESHOLD].add(-0.5 * offsets[SCALE])
    for index, spread in (
        (SCALE, settings.scale_spread),
        (DETAIL, settings.detail_spread),
        (THRESHOLD, settings.gamma_spread),
        (NOISE, settings.sigma_spread),
        (LAPSE, settings.lapse_spread),
    ):
        if flags[index] and spread is not None:
            total += normal(offsets[index], spread)
    return total
