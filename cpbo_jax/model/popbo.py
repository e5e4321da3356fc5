"""POP-BO's surrogate (Xu et al., 2024): the likeliest function in a ball of the kernel's space."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.errors import NotApplicable, require
from cpbo_jax.model import barrier
from cpbo_jax.model.comparisons import CHAIN, Comparisons
from cpbo_jax.model.fitting import FitState
from cpbo_jax.model.hyperparameters import PriorSettings
from cpbo_jax.model.kernels import Kernel
from cpbo_jax.model.linalg import cholesky, invert_lower
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import prior_posterior
from cpbo_jax.model.surrogate import Surrogate
from cpbo_jax.parts.part import Trait
from cpbo_jax.parts.settings import declared, real

BOX = 3.0  # bound on every latent value
CONFIDENCE_SET = Trait("model.inference", "confidence set")

# Its authors set these per problem, from true function values.
_KEYS = ("popbo_lengthscale", "popbo_norm", "popbo_beta")
_PUBLISHED = {
    "branin": ((2 / 3, 2 / 3), 10.0, 10.0),
    "levy13": ((0.1, 0.1), 6.0, 1.0),
    "bukin6": ((0.1, 1 / 6), 4.0, 3.0),
    "cross_in_tray": ((0.5, 0.5), 6.0, 1.0),
}


@declared
class PopboSettings(PriorSettings):
    popbo_lengthscale: tuple[float, ...] | None = real(None)  # as shares of the box's sides
    popbo_norm: float | None = real(None)  # B
    popbo_beta: float | None = real(None)  # β₀


def _check(settings: PopboSettings) -> None:
    require(
        not settings.ties and settings.detail is None,
        "POP-BO needs model.ties=false and model.detail=null",
    )


def _completed(settings: PopboSettings, problem: str | None, dim: int) -> PopboSettings:
    """The user's own constants come before the published ones."""
    published = _PUBLISHED.get(problem or "", (None, None, None))
    values: dict[str, Any] = {
        key: getattr(settings, key) or value for key, value in zip(_KEYS, published, strict=True)
    }
    if None in values.values():
        raise NotApplicable(
            f"popbo has published constants only for {', '.join(_PUBLISHED)}; elsewhere give "
            + ", ".join(f"model.{key}" for key in _KEYS)
        )
    require(
        len(values["popbo_lengthscale"]) in (1, dim),
        f"model.popbo_lengthscale needs 1 or {dim} values",
    )
    return dataclasses.replace(settings, **values)


def region(settings: PopboSettings, data: Comparisons, kernel: Kernel) -> barrier.FeasibleSet:
    """The constraints on the whitened values w, where y = L w."""
    factor = cholesky(kernel.gram(data.points, data.mask, settings.jitter))
    margins = data.answer[:, None] * data.differences(factor)
    box = jnp.full(len(factor), BOX)
    return barrier.FeasibleSet(factor, box, jnp.asarray(settings.popbo_norm), margins, data.weight)


def fit(
    key: Array, settings: PopboSettings, data: Comparisons, state: FitState, previous: Posterior
) -> tuple[Posterior, FitState]:
    """The mean interpolates the constrained maximum-likelihood values. It has no variance."""
    prior = prior_posterior(settings, data)
    lengthscale = jnp.broadcast_to(jnp.array(settings.popbo_lengthscale), data.points.shape[1:])
    kernel = dataclasses.replace(prior.kernel, lengthscale=lengthscale)
    constraints = region(settings, data, kernel)
    mean = barrier.maximise(constraints, jnp.zeros(len(data.points)))
    whitener = invert_lower(constraints.values)
    return prior._replace(kernel=kernel, whitener=whitener, whitened_mean=mean), state


POPBO = Surrogate(
    fit,
    PopboSettings,
    version=1,
    offers=(CONFIDENCE_SET,),
    needs=(CHAIN,),
    checks=(_check,),
    float64=True,
    blank=prior_posterior,
    completed=_completed,
)
