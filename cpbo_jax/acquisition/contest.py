"""The contest of `cpbo`: the duel that best settles which of many contenders is the best.

Let wᵢ be the chance that contender i is the best. The doubt is roughly Σ wᵢwⱼ log var(fᵢ − fⱼ). An
answer about d = fₐ − f_b with Fisher information I lowers each of those variances by
I cov(fᵢ − fⱼ, d)², so one product of matrices scores every duel, and a fresh pair needs no search.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.acquisition import mes, scouting, search
from cpbo_jax.acquisition.policy import ChosenBy, Claim, PairClaim, PairScore
from cpbo_jax.errors import require
from cpbo_jax.model import likelihood
from cpbo_jax.model.draws import constant, shifted_sobol, sobol_normal
from cpbo_jax.model.linalg import cholesky
from cpbo_jax.model.posterior import Posterior, Projection
from cpbo_jax.parts.settings import count, declared
from cpbo_jax.space.domain import Domain

_SCREEN = 3  # points near the leaders for each contender, and as many all over the box
_RADII = 0.2, 0.015
_DRAWS = 128
_OPENNESS = 0.6  # below 1, a point's odds of being a contender fall more slowly than its density
_CURIOSITY = 0.6  # the power of its variance in those odds
_CLOSENESS = 1.25  # a variance's fall is measured against this power of it
_BOLDNESS = 0.7  # the power of I; below 1, it prefers duels that are further apart
_OUTSIDERS = 0.02  # a share for all, so that a chain has a score when one contender always wins


@declared
class ContestSettings(scouting.ChainSettings):
    contenders: int = count(64, 0, 512)  # 0 leaves every query to MES


def check(settings: ContestSettings) -> None:
    require(settings.contenders != 1, "acquisition.contenders must be 0, or at least 2 for a duel")


def _apart(covariance: Array) -> Array:
    """The variance of each difference."""
    own = jnp.diag(covariance)
    return jnp.maximum(own[:, None] + own - 2 * covariance, 0.0)


def _repeats(domain: Domain, points: Array) -> Array:
    """Whether each point is the same as an earlier one."""
    if not domain.discrete:
        return jnp.zeros(len(points), bool)
    return jnp.any(jnp.tril(jnp.all(points[:, None] == points, -1), -1), 1)


def _contenders(key: Array, posterior: Posterior, domain: Domain, size: int) -> Array:
    """Drawn from a screen without replacement, by how plausibly each beats the screen's best.

    Where points of the screen snap to one setting, its repeats are drawn last.
    """
    screen_key, draw_key = jax.random.split(key)
    near, far = jnp.split(shifted_sobol(screen_key, 2 * _SCREEN * size, domain.dim), 2)
    radii = constant(np.geomspace(*_RADII, len(near)))[:, None]
    centres = search.centres(posterior, len(near))
    screen = jnp.vstack([centres + radii * (2 * near - 1), search.overhanging(far)])
    at = posterior.project(domain.snap(jnp.clip(screen, 0.0, 1.0)))
    gap, variance, _ = posterior.compare(
        at, posterior.project(at.points[jnp.argmax(at.mean)][None])
    )
    odds = _CURIOSITY * jnp.log(variance + 1e-4) - _OPENNESS * gap**2 / variance / 2
    odds += jax.random.gumbel(draw_key, odds.shape)
    return at.points[lax.top_k(jnp.where(_repeats(domain, at.points), -jnp.inf, odds), size)[1]]


def shares_of(mean: Array, covariance: Array) -> Array:
    """How often each point is the best of a joint draw."""
    drawn = mean[:, None] + cholesky(covariance) @ constant(sobol_normal(_DRAWS, len(mean))).T
    return jnp.mean(drawn == jnp.max(drawn, 0), 1, mean.dtype)


def doubt_of(covariance: Array, shares: Array) -> Array:
    """The matrix D for which cᵀ D c sums (cᵢ − cⱼ)² over the duels, each weighted by its doubt."""
    others = 1 - jnp.eye(len(shares))
    doubt = others * jnp.outer(shares, shares) / (_apart(covariance) + 1 - others) ** _CLOSENESS
    return jnp.diag(jnp.sum(doubt, 1)) - doubt


def _told(judge: likelihood.Judge, difference: Array, variance: Array) -> Array:
    return likelihood.information(judge, difference, variance)[1] ** _BOLDNESS


def worth(judge: likelihood.Judge, mean: Array, covariance: Array, shares: Array) -> Array:
    """The worth of every duel. Only differences count, so the level of f is taken out first."""
    covariance -= jnp.mean(covariance, 0)
    covariance -= jnp.mean(covariance, 1, keepdims=True)
    settled = _apart(covariance @ doubt_of(covariance, shares) @ covariance)
    return _told(judge, mean[:, None] - mean, _apart(covariance)) * settled


def _field(
    key: Array, posterior: Posterior, domain: Domain, size: int
) -> tuple[Projection, Array, Array]:
    """The contenders, their covariance, and each one's chance of being the best."""
    at = posterior.project(_contenders(key, posterior, domain, size))
    covariance = posterior.covariance(at, at) + 2e-5 * posterior.magnitude * jnp.eye(size)
    mean = jnp.where(_repeats(domain, at.points), -jnp.inf, at.mean)
    return at, covariance, shares_of(mean, covariance)


def best_duel(posterior: Posterior, domain: Domain, size: int, key: Array) -> tuple[Array, Array]:
    at, covariance, shares = _field(key, posterior, domain, size)
    scores, distinct = (
        worth(posterior.judge, at.mean, covariance, shares),
        ~_repeats(domain, at.points),
    )
    scores = jnp.where(
        jnp.tri(size, k=-1, dtype=bool) & distinct & distinct[:, None], scores, -jnp.inf
    )
    first, second = jnp.divmod(jnp.argmax(scores), size)
    candidate = domain.snap(at.points[first][None], at.points[second][None])[0]
    return jnp.where(jnp.isnan(scores[first, second]), jnp.nan, candidate), at.points[second]


def for_fresh_pairs(
    posterior: Posterior, settings: ContestSettings, domain: Domain
) -> PairClaim | None:
    duel = functools.partial(best_duel, posterior, domain, settings.contenders)
    return PairClaim(ChosenBy.CONTEST, duel) if settings.contenders else None


def link_worth(
    posterior: Posterior, at: Projection, doubt: Array, candidates: Array, references: Array
) -> Array:
    """The worth of any queries, weighted towards good candidates: they are the next references."""
    first, second = posterior.project(candidates), posterior.project(references)
    shared = posterior.covariance(at, first) - posterior.covariance(at, second)
    shared -= jnp.mean(shared, 0)
    settled = jnp.maximum(jnp.sum(shared * (doubt @ shared), 0), 0.0)
    judge, leader = posterior.judge, posterior.project(at.points[jnp.argmax(at.mean)][None])
    gap, variance, _ = posterior.compare(first, leader)
    promise = mes.reach(gap * lax.rsqrt(variance + judge.spread() ** 2 + judge.threshold**2), -6.0)
    return _told(judge, *posterior.compare(first, second)[:2]) * settled * promise


def in_a_long_chain(
    key: Array, posterior: Posterior, settings: ContestSettings, domain: Domain
) -> Claim | None:
    """Late in a run, MES mostly learns how high the maximum is, and not where."""
    data, size = posterior.data, settings.contenders
    if len(data.points) <= settings.late or not size:
        return None

    def score() -> PairScore:
        at, covariance, shares = _field(jax.random.fold_in(key, 5), posterior, domain, size)
        shares += jnp.where(_repeats(domain, at.points), 0.0, _OUTSIDERS / size)
        return functools.partial(link_worth, posterior, at, doubt_of(covariance, shares))

    return Claim(ChosenBy.CONTEST, scouting.is_long_chain(data, settings), score, costly=True)
