"""Hyperparameters as one vector of logarithms, with their priors and bounds.

The layout is: a lengthscale per dimension, the output scale, the detail, γ, σ, and the odds of
a lapse.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.errors import require
from cpbo_jax.model import priors
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.kernels import KERNELS, Kernel
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.parts.settings import choice, declared, real

SCALE, DETAIL, THRESHOLD, NOISE, LAPSE = range(-5, 0)
LENGTHSCALES, JUDGE = slice(None, SCALE), slice(THRESHOLD, None)
_ROUNDINGS = 8  # at the default scale in float32, as much as σ = 0.002
_RAREST = 1e-8  # lapse rate, which stands for 0
_SCALE_BOUNDS = (0.01, 100.0)  # BoTorch's, for a scale with no prior


@declared
class PriorSettings(priors.GuessSettings):
    """Each learned quantity starts at its setting, which is also the median of its prior.

    A `*_spread` is the deviation of that prior on the log scale; None means no prior.
    """

    kernel: str = "rbf"  # a built-in name, or the import path of your own function
    scale: float = real(10.0)  # prior variance
    learn_scale: bool = False
    scale_spread: float | None = real(2.8)
    jitter: float = real(1e-4)
    inputs: str = choice("box", ("box", "data_range", "data_deviation"))  # a lengthscale's unit
    lengthscale: float = real(0.38)
    lengthscale_growth: float = real(0.5, zero=True)  # it is multiplied by (dim / 2) to this power
    lengthscale_prior: str = choice("lognormal", ("lognormal", "gamma", "none"))
    lengthscale_spread: float = real(0.65)
    anisotropy: float = real(0.35)  # the spread of each lengthscale around their common value
    lengthscale_shape: float = real(1.0)  # of the Gamma prior
    lengthscale_rate: float = real(0.05)
    lengthscale_min: float = real(1e-3)
    lengthscale_max: float = real(1e3)
    detail: float | None = real(0.006)  # variance of the kernel's fine term, as a share of `scale`
    detail_spread: float = real(3.5)
    detail_length: float = real(0.16)  # as a share of the lengthscale

    ties: bool = True  # False fixes γ at 0; a coin is then tossed for a tie
    gamma: float = real(0.4, zero=True)
    learn_gamma: bool = True
    gamma_spread: float | None = real(1.0)
    sigma: float = real(0.08)
    learn_sigma: bool = True
    sigma_spread: float | None = real(1.4)
    # The chance of a random answer. None leaves lapses out of the model.
    lapse: float | None = real(0.02, zero=True, most=0.5)
    learn_lapse: bool = True
    lapse_spread: float | None = real(2.0)
    floor: float = real(0.0, zero=True)  # added to each answer's probability, as the paper does


def check(settings: PriorSettings) -> None:
    require(
        settings.gamma > 0 or not (settings.ties and settings.learn_gamma),
        "a learned model.gamma cannot start at 0; to fix it there, add model.learn_gamma=false",
    )
    require(
        settings.lengthscale_min <= settings.lengthscale_max,
        "model.lengthscale_min must not be above model.lengthscale_max",
    )


def initial(settings: PriorSettings, dim: int) -> Array:
    lengthscale = settings.lengthscale * (dim / 2) ** settings.lengthscale_growth
    detail = 1.0 if settings.detail is None else settings.detail
    threshold = settings.gamma if settings.ties else 1.0
    lapse = 0.5 if settings.lapse is None else jnp.maximum(settings.lapse, _RAREST)
    odds = lapse / (1 - lapse)
    values = [lengthscale] * dim + [settings.scale, detail, threshold, settings.sigma, odds]
    return jnp.log(jnp.array(values))


def learned(settings: PriorSettings, dim: int) -> np.ndarray:
    flags = [
        settings.learn_scale,
        settings.detail is not None,
        settings.ties and settings.learn_gamma,
        settings.learn_sigma,
        settings.lapse is not None and settings.learn_lapse,
    ]
    return np.array([True] * dim + flags)


def project(settings: PriorSettings, logs: Array) -> Array:
    """Clip the learned values to their bounds."""
    dim = len(logs[LENGTHSCALES])
    least, most = _SCALE_BOUNDS if settings.scale_spread is None else (1e-8, 1e8)
    sharpest = jnp.maximum(jnp.sqrt(judge(settings, logs).rounding / 2), 1e-6)
    low = [settings.lengthscale_min] * dim + [least, 1e-8, 1e-6, sharpest, _RAREST]
    high = [settings.lengthscale_max] * dim + [most, 1e2, 1e6, 1e6, 1.0]
    clipped = jnp.clip(logs, jnp.log(jnp.array(low)), jnp.log(jnp.array(high)))
    return jnp.where(learned(settings, dim), clipped, logs)


def input_unit(settings: PriorSettings, data: Comparisons) -> Array:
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


def kernel(settings: PriorSettings, logs: Array, unit: Array) -> Kernel:
    values = jnp.exp(logs)
    detail = None if settings.detail is None else values[DETAIL]
    return Kernel(
        KERNELS.chosen(settings),
        values[LENGTHSCALES] * unit,
        values[SCALE],
        detail,
        settings.detail_length,
        priors.guess(settings),
    )


def jitter(settings: PriorSettings, kernel: Kernel) -> Array:
    """It follows a learned scale, so that rounding never outgrows it."""
    return settings.jitter * kernel.scale / settings.scale


def gram(settings: PriorSettings, kernel: Kernel, points: Array, mask: Array) -> Array:
    return kernel.gram(points, mask, jitter(settings, kernel))


def judge(settings: PriorSettings, logs: Array) -> Judge:
    """A posterior variance is what is left when terms as large as the prior's cancel.

    A judge who is sharper than their rounding error would have the fit chase that error.
    """
    values = jnp.exp(logs)
    rounding = _ROUNDINGS * jnp.finfo(values.dtype).eps * values[SCALE]
    threshold = values[THRESHOLD] if settings.ties else jnp.zeros(())
    floor = settings.floor + (0.0 if settings.lapse is None else values[LAPSE] / 3)
    return Judge(threshold, values[NOISE], jnp.asarray(floor), rounding)


def log_prior(settings: PriorSettings, logs: Array) -> Array:
    """Log-normal priors are densities of the logarithm; the Gamma prior is one of the value."""
    import numpyro.distributions as dist  # slow, and not needed to run a stored program

    dim = len(logs[LENGTHSCALES])
    offsets = logs - initial(settings, dim)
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
