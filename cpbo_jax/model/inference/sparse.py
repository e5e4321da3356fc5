"""One step of a fit on a bounded set of inducing points, and the choice of that set.

A compared difference is dᵢ = μᵢ + aᵢᵀv + rᵢ. The residuals rᵢ ~ N(0, ρᵢ) keep its prior variance
exact and are taken as independent (FITC), so a step is linear in the number of comparisons. The
sites stay sites of dᵢ, whatever the set is. On v each acts shrunk by κᵢ = 1 / (1 + λᵢρᵢ).

A row of repeated answers has no residual. With one each, the wins and the losses of a pair would be
two certainties of a sharp judge, and not the split vote of a noisy one.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, traits
from cpbo_jax.model.gp.kernels import Kernel
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.inference.sites import (
    Evaluation,
    Parameters,
    Rule,
    condition,
    objective_and_ascent,
)
from cpbo_jax.model.maths.linalg import factors

_Pivoting = tuple[Array, Array, Array]


def choose(previous: Posterior, data: Comparisons, size: int) -> Array:
    """`size` of the data's points, the latest first, by a pivoted Cholesky factorisation.

    Each is the point whose unexplained deviation is largest against its distance from the top, in
    utility: good regions are resolved finely, and poor ones just well enough to stay poor.
    """
    kernel, judge, points = previous.kernel, previous.judge, data.points
    means = previous.mean(points)
    gaps = jnp.max(means, where=data.mask, initial=-jnp.inf) - means
    weights = 1 / (gaps + judge.threshold + judge.spread()) ** 2
    floor = 1e-5 * previous.magnitude

    def pivot(state: _Pivoting, place: Array) -> tuple[_Pivoting, Array]:
        factor, left, free = state
        worth = jnp.where(free, weights * jnp.maximum(left, floor), -1.0)
        index = jnp.where(place == 0, data.size - 1, jnp.argmax(worth))
        column = kernel.paired(points, points[index]) - factor[:, index] @ factor
        column *= lax.rsqrt(jnp.maximum(left[index], 0.0) + floor)
        free &= jnp.arange(len(points)) != index
        return (factor.at[place].set(column), left - column**2, free), index

    start = jnp.zeros((size, len(points))), kernel.paired(points, points), data.mask
    return points[lax.scan(pivot, start, jnp.arange(size))[1]]


def _cross(kernel: Kernel, data: Comparisons, inducing: Array) -> Array:
    """cov(dᵢ, f(Z)). Gathering it from each point's pays only if comparisons share points."""
    if 2 * len(data.weight) > len(data.points):
        return data.differences(kernel(data.points, inducing))
    first, second = data.points[data.candidate], data.points[data.reference]
    return kernel(first, inducing) - kernel(second, inducing)


def evaluate(
    settings: GaussianProcess,
    data: Comparisons,
    inducing: Array,
    count: Array,
    rule: Rule,
    at: Parameters,
) -> Evaluation:
    """The first `count` of the inducing points are used."""
    unit, mask = hyperparameters.input_unit(settings, data), jnp.arange(len(inducing)) < count
    first, second = data.points[data.candidate], data.points[data.reference]

    def prior(logs: Array) -> tuple[Array, ...]:
        kernel = hyperparameters.kernel(settings, logs, unit)
        return (
            hyperparameters.gram(settings, kernel, inducing, mask),
            jnp.where(mask, _cross(kernel, data, inducing), 0.0),
            2 * kernel.apart(first, second),
            kernel.mean(first) - kernel.mean(second),
            hyperparameters.log_prior(settings, logs),
        )

    (gram, cross, apart, expected, log_prior), pull_back = jax.vjp(prior, at.logs)
    kernel = hyperparameters.kernel(settings, at.logs, unit)
    jitter = hyperparameters.jitter(settings, kernel)
    whitener = factors(gram, jitter).inverse
    design = cross @ whitener.T
    single = data.weight <= 1
    residual = single * (jnp.maximum(apart - jnp.sum(design**2, 1), 0.0) + jitter)
    shrink = 1 / (1 + at.sites[0] * residual)
    precision, shift = shrunk = shrink * at.sites
    q, judge = condition(design, shrunk, expected), traits.judge(settings, data, at.logs, at.traits)
    pull = shift - precision * q.difference  # β
    whole = q._replace(
        difference=q.difference + residual * pull,
        variance=shrink * (shrink * q.variance + residual),
    )
    move = rule(judge, whole, at.sites)

    # For the differences' prior covariance C = A Aᵀ + diag(ρ), d objective / dC is
    # G = (β βᵀ − (C + Λ⁻¹)⁻¹) / 2. Its diagonal goes to the prior variances, and the rest to A Aᵀ.
    loaded = (design @ q.root.T) @ q.root  # A S
    stretch = pull**2 + precision**2 * q.variance
    diagonal = (stretch - precision) / 2
    along = (jnp.outer(pull, q.mean) - precision[:, None] * loaded) / 2  # G A
    by_expected = pull
    if move.by_difference is not None:
        push = shrink * move.by_difference
        moved = push @ loaded
        push -= precision * (design @ moved)
        along += (jnp.outer(push, q.mean) + jnp.outer(pull, moved)) / 2
        diagonal += push * pull
        by_expected += push
    diagonal *= single
    along = (along - diagonal[:, None] * design) @ whitener
    by_gram = -whitener.T @ (design.T @ along)
    (by_logs,) = pull_back((by_gram, 2 * along, diagonal, by_expected, jnp.ones_like(log_prior)))

    kl = q.kl() + jnp.sum(shrink - 1 - jnp.log(shrink) + residual * stretch) / 2
    posterior = Posterior(data, kernel, judge, inducing, count, whitener, q.mean, q.root)
    return Evaluation(
        posterior, *objective_and_ascent(settings, data, at, move, by_logs, kl - log_prior)
    )
