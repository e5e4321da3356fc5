"""A reference posterior by NumPyro's NUTS, to measure the Gaussian approximations against."""

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer import MCMC, NUTS

from cpbo_jax.model.gp.likelihood import log_likelihood
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.linalg import invert_lower


def sample(key: Array, posterior: Posterior, draws: int = 4000) -> tuple[Array, Array]:
    """Exact draws of the whitened values at `posterior`'s hyperparameters, and their divergences.

    The sampler works in the approximation's own coordinates, which only speeds it up.
    """
    data = posterior.data
    assert len(posterior.inducing) == len(data.points), "it needs model.inducing=0"
    design = data.differences(invert_lower(posterior.whitener))

    def whitened(standard: Array) -> Array:
        return posterior.whitened_mean + standard @ posterior.whitened_root

    def potential(standard: Array) -> Array:
        values = whitened(standard)
        fit = data.weight @ log_likelihood(posterior.judge, data.answer, design @ values)
        return 0.5 * values @ values - fit

    kernel = NUTS(potential_fn=potential, target_accept_prob=0.9)
    chain = MCMC(kernel, num_warmup=draws // 4, num_samples=draws, progress_bar=False)
    chain.run(key, init_params=jnp.zeros(len(data.points)))
    return jax.vmap(whitened)(chain.get_samples()), jnp.sum(chain.get_extra_fields()["diverging"])
