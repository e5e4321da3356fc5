"""New answers taken into a posterior without a fit, in time that the older data does not change."""

import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, likelihood
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.inference.sites import matched
from cpbo_jax.model.maths.fusing import one_kernel

_SLACK = 2.0


def seeded(previous: Posterior, data: Comparisons, sites: Array) -> Array:
    """The sites, plus a moment-matched one for each answer that `previous` has not seen."""
    mean, variance, _ = previous.pair(data.points[data.candidate], data.points[data.reference])
    return _with_new(previous.judge, data, sites, mean, variance)


@one_kernel
def _with_new(
    judge: likelihood.Judge, data: Comparisons, sites: Array, mean: Array, variance: Array
) -> Array:
    new = matched(
        likelihood.terms(judge.of(data.judge), data.answer, mean, variance), mean, variance
    )
    return jnp.where((sites[0] == 0) & (sites[1] == 0), data.weight * new, sites)


def _with_point(posterior: Posterior, point: Array, jitter: Array) -> Posterior:
    """L gains a row, and the new whitened value has its prior."""
    shared, slot = posterior.project(point[None]).prior[:, 0], posterior.used
    own = jnp.maximum(posterior.kernel.diagonal(point) - shared @ shared, 0.0) + jitter
    unit = jnp.zeros_like(shared).at[slot].set(1.0)
    row = (unit - shared @ posterior.whitener) * lax.rsqrt(own)
    # No row of L⁻¹ is longer than jitter^-½. One that is holds rounding error, which each further
    # point would multiply. The earlier points all but explain this one, so it gets no row.
    row = jnp.where(jitter * (row @ row) > _SLACK, 0.0, row)
    return posterior._replace(
        inducing=posterior.inducing.at[slot].set(point),
        used=slot + 1,
        whitener=posterior.whitener.at[slot].set(row),
        whitened_root=posterior.whitened_root.at[slot].set(unit),
    )


def _with_answer(posterior: Posterior, row: Array, jitter: Array) -> tuple[Posterior, Array]:
    """A rank-one update of the mean and of the root, and the answer's site."""
    data, root = posterior.data, posterior.whitened_root
    at = posterior.project(data.points[jnp.stack([data.candidate[row], data.reference[row]])])
    prior, spread = at.prior[:, 0] - at.prior[:, 1], at.posterior[:, 0] - at.posterior[:, 1]
    residual = jnp.maximum(2 * posterior.kernel.apart(*at.points) - prior @ prior, 0.0) + jitter
    mean, explained = at.mean[0] - at.mean[1], spread @ spread
    judge = posterior.judge.of(None if data.judge is None else data.judge[row])
    tilted = likelihood.terms(judge, data.answer[row], mean, explained + residual)
    site = data.weight[row] * matched(tilted, mean, explained + residual)
    precision, shift = site / (1 + site[0] * residual)
    kept, direction = 1 / (1 + precision * explained), spread @ root
    shortening = precision * kept / (1 + jnp.sqrt(kept))
    updated = posterior._replace(
        whitened_mean=posterior.whitened_mean + kept * (shift - precision * mean) * direction,
        whitened_root=root - jnp.outer(shortening * spread, direction),
    )
    return updated, site


def extended(
    settings: GaussianProcess, previous: Posterior, data: Comparisons, sites: Array
) -> tuple[Posterior, Array]:
    """`data` continues that of `previous`, which has room for its new points."""
    jitter = hyperparameters.jitter(settings, previous.kernel)

    def point(index: Array, posterior: Posterior) -> Posterior:
        return _with_point(posterior, data.points[index], jitter)

    def answer(row: Array, both: tuple[Posterior, Array]) -> tuple[Posterior, Array]:
        posterior, site = _with_answer(both[0], row, jitter)
        return posterior, both[1].at[:, row].set(site)

    grown = lax.fori_loop(previous.data.size, data.size, point, previous._replace(data=data))
    return lax.fori_loop(previous.data.rows, data.rows, answer, (grown, sites))
