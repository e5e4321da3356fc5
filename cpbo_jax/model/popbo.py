"""POP-BO's surrogate (Xu et al., 2024): the likeliest function in a ball of the kernel's space."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model import barrier
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.kernels import Kernel
from cpbo_jax.model.linalg import cholesky, invert_lower
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.model.sites import FitState, prior_posterior

BOX = 3.0  # bound on every latent value


def region(settings: ModelSettings, data: Comparisons, kernel: Kernel) -> barrier.Region:
    """The constraints on the whitened values w, where y = L w."""
    factor = cholesky(kernel.gram(data.points, data.mask, settings.jitter))
    margins = data.answer[:, None] * data.differences(factor)
    box = jnp.full(len(factor), BOX)
    return barrier.Region(factor, box, jnp.asarray(settings.popbo_norm), margins, data.weight)


def fit(
    key: Array, settings: ModelSettings, data: Comparisons, state: FitState
) -> tuple[Posterior, FitState]:
    """The mean interpolates the constrained maximum-likelihood values. It has no variance."""
    prior = prior_posterior(settings, data)
    lengthscale = jnp.broadcast_to(jnp.array(settings.popbo_lengthscale), data.points.shape[1:])
    kernel = Kernel(
        settings.kernel, lengthscale, prior.kernel.scale, None, prior.kernel.detail_length
    )
    constraints = region(settings, data, kernel)
    mean = barrier.maximise(constraints, jnp.zeros(len(data.points)))
    whitener = invert_lower(constraints.values)
    return prior._replace(kernel=kernel, whitener=whitener, whitened_mean=mean), state
