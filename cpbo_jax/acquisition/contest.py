"""The fresh pair of `cpbo`: the duel that best settles which of many contenders is the best.

Let wᵢ be the chance that contender i is the best. The doubt is roughly Σ wᵢwⱼ log var(fᵢ − fⱼ). An
answer about d = fₐ − f_b with Fisher information I lowers each of those variances by
I cov(fᵢ − fⱼ, d)², so one product of matrices scores every duel, and there is nothing to search.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.acquisition import mes, search
from cpbo_jax.acquisition.protocol import Acquisition
from cpbo_jax.errors import require
from cpbo_jax.model import likelihood
from cpbo_jax.model.comparisons import BETTER, SAME, WORSE
from cpbo_jax.model.draws import constant, shifted_sobol, sobol_normal
from cpbo_jax.model.linalg import cholesky
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.settings import count, declared
from cpbo_jax.space.domain import Domain

_SCREEN = 3  # points near the leaders for each contender, and as many all over the box
_RADII = 0.2, 0.015
_DRAWS = 128
_MOST_DIMENSIONS = 10  # beyond, a screen that is not refined holds too few good points
_OPENNESS = 0.6  # below 1, a point's odds of being a contender fall more slowly than its density
_CURIOSITY = 0.6  # the power of its variance in those odds
_CLOSENESS = 1.25  # a variance's fall is measured against this power of it
_BOLDNESS = 0.7  # the power of I; below 1, it prefers duels that are further apart


@declared
class ContestSettings(mes.MesSettings):
    contenders: int = count(64, 0, 512, formerly=0)  # for a fresh pair; 0 leaves that to MES


def _check(settings: ContestSettings) -> None:
    require(settings.contenders != 1, "acquisition.contenders must be 0, or at least 2 for a duel")


def _apart(covariance: Array) -> Array:
    """The variance of each difference."""
    own = jnp.diag(covariance)
    return jnp.maximum(own[:, None] + own - 2 * covariance, 0.0)


def _contenders(key: Array, posterior: Posterior, dim: int, size: int) -> Array:
    """Drawn from a screen without replacement, by how plausibly each beats the screen's best."""
    screen_key, draw_key = jax.random.split(key)
    near, far = jnp.split(shifted_sobol(screen_key, 2 * _SCREEN * size, dim), 2)
    radii = constant(np.geomspace(*_RADII, len(near)))[:, None]
    centres = search.leaders(posterior, len(near))
    screen = jnp.vstack([centres + radii * (2 * near - 1), search.overhanging(far)])
    at = posterior.project(jnp.clip(screen, 0.0, 1.0))
    gap, variance, _ = posterior.compare(
        at, posterior.project(at.points[jnp.argmax(at.mean)][None])
    )
    odds = _CURIOSITY * jnp.log(variance + 1e-4) - _OPENNESS * gap**2 / variance / 2
    return at.points[lax.top_k(odds + jax.random.gumbel(draw_key, odds.shape), size)[1]]


def shares_of(mean: Array, covariance: Array) -> Array:
    """How often each point is the best of a joint draw."""
    drawn = mean[:, None] + cholesky(covariance) @ constant(sobol_normal(_DRAWS, len(mean))).T
    return jnp.mean(drawn == jnp.max(drawn, 0), 1, mean.dtype)


def worth(judge: likelihood.Judge, mean: Array, covariance: Array, shares: Array) -> Array:
    """Of every duel. Only differences count, so the level of f is taken out before any product."""
    covariance -= jnp.mean(covariance, 0)
    covariance -= jnp.mean(covariance, 1, keepdims=True)
    variance, others = _apart(covariance), 1 - jnp.eye(len(mean))
    doubt = others * jnp.outer(shares, shares) / (variance + 1 - others) ** _CLOSENESS
    settled = _apart(covariance @ (jnp.diag(jnp.sum(doubt, 1)) - doubt) @ covariance)
    answers = jnp.array([WORSE, SAME, BETTER])[:, None, None]
    told = likelihood.terms(judge, answers, mean[:, None] - mean, variance)
    return jnp.sum(jnp.exp(told.value) * told.slope**2, 0) ** _BOLDNESS * settled


def pair(
    key: Array, posterior: Posterior, settings: ContestSettings, domain: Domain
) -> tuple[Array, Array] | None:
    """Only in a plain box: elsewhere, many points of a screen snap to the same one."""
    if not (size := settings.contenders) or domain.discrete or domain.dim > _MOST_DIMENSIONS:
        return None
    at = posterior.project(_contenders(key, posterior, domain.dim, size))
    covariance = posterior.covariance(at, at) + 2e-5 * posterior.magnitude * jnp.eye(size)
    scores = worth(posterior.judge, at.mean, covariance, shares_of(at.mean, covariance))
    scores = jnp.where(jnp.tri(size, k=-1, dtype=bool), scores, -jnp.inf)
    first, second = jnp.divmod(jnp.argmax(scores), size)
    return jnp.where(jnp.isnan(scores[first, second]), jnp.nan, at.points[first]), at.points[second]


MES = Acquisition(mes.scores, ContestSettings, uses=(mes.MES,), checks=(_check,), pair=pair)
