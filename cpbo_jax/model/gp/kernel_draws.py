"""Posteriors under other kernels than the fitted one, drawn by how well each explains the answers.

A fit keeps the likeliest lengthscales and variances, and so is too sure of what lies between and
beyond the data. Here the answers are the Gaussian factor that the fit made of them: on the whitened
values v it is exp(hᵀv − vᵀPv / 2), with P = S⁻¹ − I and h = S⁻¹m. Under it any kernel has a
posterior and an evidence in closed form. A Metropolis chain walks from the fitted kernel by that.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.gp.hyperparameters import DETAIL, LENGTHSCALES, SCALE
from cpbo_jax.model.gp.kernels import Kernel
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.maths.linalg import factors, invert_lower

_THINNING = 8  # steps of the chain between two draws
_STEP = 0.8  # the most, in the logarithms; shorter ones are tried too, for data that pins them
_DETAIL_STEP = 3.0  # times that, for the variance of the fine term, whose prior is far wider
_SCALE_SPREAD = 1.0  # of the prior on the log scale, around the fitted one


def under(
    settings: GaussianProcess, posterior: Posterior, kernel: Kernel
) -> tuple[Posterior, Array]:
    """The posterior under another kernel, and that kernel's log evidence up to a constant."""
    points, mask, identity = posterior.inducing, posterior.mask, jnp.eye(len(posterior.inducing))
    inverse = invert_lower(posterior.whitened_root)
    precision = inverse @ inverse.T - identity
    shift = inverse @ (inverse.T @ posterior.whitened_mean)
    factor, whitener = factors(hyperparameters.gram(settings, kernel, points, mask))
    # In terms of the new whitened values u, v = moved + change @ u.
    change = posterior.whitener @ factor
    moved = posterior.whitener @ (mask * (kernel.mean(points) - posterior.kernel.mean(points)))
    root = factors(identity + change.T @ precision @ change).inverse
    half = root @ (change.T @ (shift - precision @ moved))
    evidence = moved @ (shift - precision @ moved / 2) + half @ half / 2
    found = posterior._replace(
        kernel=kernel, whitener=whitener, whitened_mean=half @ root, whitened_root=root
    )
    return found, evidence + jnp.sum(jnp.log(jnp.diagonal(root)))


def draws(key: Array, settings: GaussianProcess, posterior: Posterior, count: int) -> Posterior:
    """`count` posteriors, on a new first axis. The fit must be at the scale of the settings."""
    fitted, dim = posterior.kernel, posterior.inducing.shape[1]
    free = dataclasses.replace(
        settings, learn_scale=True, scale_spread=_SCALE_SPREAD, learn_gamma=False
    )
    start = hyperparameters.initial(free, dim).at[LENGTHSCALES].set(jnp.log(fitted.lengthscale))
    if fitted.detail is not None:
        start = start.at[DETAIL].set(jnp.log(fitted.detail))

    def at(logs: Array) -> tuple[Posterior, Array]:
        kernel = hyperparameters.kernel(settings, logs, jnp.ones(dim))
        found, evidence = under(settings, posterior, kernel)
        return found, evidence + hyperparameters.log_prior(free, logs)

    def step(state: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        (logs, height), (normal_key, uniform_key) = state, jax.random.split(key)
        normal = jax.random.normal(normal_key, (dim + 3,))
        length, luck = jax.random.uniform(uniform_key, (2,))
        move = _STEP * length * normal
        tried = logs.at[LENGTHSCALES].add((move[:dim] / dim**0.5 + move[dim]) / 2)
        tried = tried.at[SCALE].add(move[-1]).at[DETAIL].add(_DETAIL_STEP * move[-2])
        taken = jnp.log(luck) < (reached := at(tried)[1]) - height
        logs = jnp.where(taken, tried, logs)
        return (logs, jnp.where(taken, reached, height)), logs

    _, chain = lax.scan(step, (start, at(start)[1]), jax.random.split(key, count * _THINNING))
    return lax.map(lambda logs: at(logs)[0], chain[_THINNING - 1 :: _THINNING])
