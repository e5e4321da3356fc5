"""The released code's maximiser: Bayesian optimisation of the acquisition in 35 evaluations."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import search
from cpbo_jax.model.gp.kernels import Kernel, Matern52
from cpbo_jax.model.maths.linalg import factors
from cpbo_jax.model.maths.normal import expected_improvement

_RANDOM, _GUIDED = 10, 25
_LENGTHSCALES = (0.05, 0.1, 0.2, 0.4, 0.8)
_NOISE = 1e-3


def _next_point(key: Array, points: Array, values: Array, mask: Array) -> Array:
    """Maximise expected improvement under the Matérn 5/2 GP with the likeliest lengthscale."""
    deviation = jnp.std(values, where=mask) + 1e-12
    values = jnp.where(mask, (values - jnp.mean(values, where=mask)) / deviation, 0.0)

    def kernel(lengthscale: Array) -> Kernel:
        return Kernel(Matern52(), jnp.full(points.shape[1], lengthscale), jnp.ones(()))

    def evidence(lengthscale: Array) -> tuple[Array, Array]:
        whitener = factors(kernel(lengthscale).gram(points, mask, _NOISE), _NOISE).inverse
        fit = jnp.sum(jnp.log(jnp.diagonal(whitener))) - 0.5 * jnp.sum((whitener @ values) ** 2)
        return fit, whitener

    lengthscales = jnp.array(_LENGTHSCALES)
    fits, whiteners = lax.map(evidence, lengthscales)
    whitener, lengthscale = whiteners[jnp.argmax(fits)], lengthscales[jnp.argmax(fits)]

    def improvement(trials: Array) -> Array:
        loadings = whitener @ jnp.where(mask[:, None], kernel(lengthscale)(points, trials), 0.0)
        variance = jnp.maximum(1 - jnp.sum(loadings**2, 0), 1e-8)
        return expected_improvement((whitener @ values) @ loadings - jnp.max(values), variance)

    return search.maximise(key, improvement, points[:0], candidates=256, rounds=1)[0]


def maximise(key: Array, objective: search.Objective, dim: int) -> tuple[Array, Array]:
    start_key, step_key = jax.random.split(key)
    points = jax.random.uniform(start_key, (_RANDOM + _GUIDED, dim))
    values = jnp.pad(objective(points[:_RANDOM]), (0, _GUIDED))

    def step(count: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        points, values = state
        mask = jnp.arange(len(points)) < count
        point = _next_point(jax.random.fold_in(step_key, count), points, values, mask)
        return points.at[count].set(point), values.at[count].set(objective(point[None])[0])

    points, values = lax.fori_loop(_RANDOM, len(points), step, (points, values))
    return points[jnp.argmax(values)], jnp.max(values)
