"""The contest: the duel that best settles which of many contenders is the best.

Let wᵢ be the chance that contender i is the best. The doubt is roughly Σ wᵢwⱼ log var(fᵢ − fⱼ). An
answer about d = fₐ − f_b with Fisher information I lowers each of those variances by
I cov(fᵢ − fⱼ, d)², so one product of matrices scores every duel, and a fresh pair needs no search.
"""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.acquisition import mes, search
from cpbo_jax.acquisition.protocol import SCORES, Acquisition, ChosenBy, Proposer, Situation
from cpbo_jax.acquisition.scored import Maximiser, Score, Scores
from cpbo_jax.acquisition.searches import BriefSearch
from cpbo_jax.errors import require
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.posterior import Posterior, Projection
from cpbo_jax.model.maths.draws import constant, halves, latin_normal, shifted_lattice
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.model.maths.linalg import cholesky
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.fields import When, count
from cpbo_jax.space.domain import Domain

_SCREEN = 3  # points near the leaders for each contender, and as many all over the box
_RADII = 0.2, 0.015
_DRAWS = 128
_DENSITY_POWER = 0.6  # of a point's density, in its odds of being a contender
_VARIANCE_POWER = 0.6  # of its variance, in those odds
_FALL_POWER = 1.25  # of a variance, against which its fall is measured
_INFORMATION_POWER = 0.7  # of I; below 1, it prefers duels that are further apart
_OUTSIDERS = 0.02  # a share for all, so that a chain has a score when one contender always wins
_PAIRS = When("a strategy that makes fresh pairs", lambda part: part.requests.pairs)
_SINGLES = When(
    "a strategy that asks for single candidates: the contest alone picks fresh pairs",
    lambda part: part.requests.singles or not part.contenders,
)


def _apart(covariance: Array) -> Array:
    """The variance of each difference."""
    own = jnp.diag(covariance)
    return jnp.maximum(own[:, None] + own - 2 * covariance, 0.0)


def _repeats(domain: Domain, points: Array) -> Array:
    """Whether each point is the same as an earlier one."""
    if not domain.discrete:
        return jnp.zeros(len(points), bool)
    return jnp.any(jnp.tril(jnp.all(points[:, None] == points, -1), -1), 1)


@one_kernel
def _log_odds(key: Array, gap: Array, variance: Array) -> Array:
    """With Gumbel noise, so that the highest are a draw without replacement."""
    odds = _VARIANCE_POWER * jnp.log(variance + 1e-4) - _DENSITY_POWER * gap**2 / variance / 2
    return odds + jax.random.gumbel(key, odds.shape)


def _contenders(key: Array, posterior: Posterior, domain: Domain, size: int) -> Array:
    """Drawn from a screen without replacement, by how plausibly each beats the screen's best.

    Where points of the screen snap to one setting, its repeats are drawn last.
    """
    screen_key, draw_key = halves(key)
    near, far = jnp.split(shifted_lattice(screen_key, 2 * _SCREEN * size, domain.dim), 2)
    radii = constant(np.geomspace(*_RADII, len(near)))[:, None]
    centres = search.centres(posterior, len(near))
    screen = jnp.vstack([centres + radii * (2 * near - 1), search.overhanging(far)])
    at = posterior.project(domain.snap(jnp.clip(screen, 0.0, 1.0)))
    gap, variance, _ = posterior.compare(
        at, posterior.project(at.points[jnp.argmax(at.mean)][None])
    )
    odds = _log_odds(draw_key, gap, variance)
    return at.points[lax.top_k(jnp.where(_repeats(domain, at.points), -jnp.inf, odds), size)[1]]


def shares_of(mean: Array, covariance: Array) -> Array:
    """How often each point is the best of a joint draw."""
    drawn = mean[:, None] + cholesky(covariance) @ constant(latin_normal(_DRAWS, len(mean))).T
    return jnp.mean(drawn == jnp.max(drawn, 0), 1, mean.dtype)


@one_kernel
def doubt_of(covariance: Array, shares: Array) -> Array:
    """The matrix D for which cᵀ D c sums (cᵢ − cⱼ)² over the duels, each weighted by its doubt."""
    others = 1 - jnp.eye(len(shares))
    doubt = (
        others * jnp.outer(shares, shares) / mes.power(_apart(covariance) + 1 - others, _FALL_POWER)
    )
    return jnp.diag(jnp.sum(doubt, 1)) - doubt


@one_kernel
def _told(judge: likelihood.Judge, difference: Array, variance: Array) -> Array:
    return mes.power(likelihood.information(judge, difference, variance)[1], _INFORMATION_POWER)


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


@dataclass(frozen=True)
class Duels(Proposer):
    """Another proposer, with the contest's best duel for every fresh pair."""

    usual: Proposer
    situation: Situation
    contenders: int

    def candidate(self, key: Array, reference: Array) -> Array:
        return self.usual.candidate(key, reference)

    def further(self, key: Array, chosen: Array) -> Array:
        return self.usual.further(key, chosen)

    def pair(self, key: Array) -> tuple[Array, Array]:
        return best_duel(self.situation.posterior, self.situation.domain, self.contenders, key)

    def score(self, candidates: Array, references: Array) -> Array | None:
        return self.usual.score(candidates, references)

    def chosen_by(self, fresh: Array) -> Array:
        return jnp.where(fresh, jnp.int32(ChosenBy.CONTEST), self.usual.chosen_by(fresh))


class Duelling(Acquisition):
    """An acquisition that may leave fresh pairs to the contest."""

    contenders: int = count(64, 0, 512, when=_PAIRS)  # 0 leaves them to the acquisition itself

    def check(self) -> None:
        super().check()
        require(self.contenders != 1, "acquisition.contenders must be 0, or at least 2 for a duel")

    def idle(self) -> dict[str, When]:
        unheard = [] if _SINGLES.holds(self) else self.declared().keys() - {"name", "contenders"}
        return super().idle() | dict.fromkeys(unheard, _SINGLES)

    def usual(self, key: Array, situation: Situation) -> Proposer:
        """Its own proposer, for all that the contest does not pick."""
        raise NotImplementedError

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        usual = self.usual(key, situation) if _SINGLES.holds(self) else Proposer()
        return Duels(usual, situation, self.contenders) if self.contenders else usual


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


class Contest(BriefSearch, Duelling):
    """The contest at every step. Late in a run, MES mostly learns how high the maximum is."""

    name: str = "contest"
    offers, needs = (SCORES,), (VARIANCE,)

    contenders: int = count(64, 2, 512, when=_PAIRS)  # among which a fresh pair is chosen
    rivals: int = count(24, 2, 512)  # the contenders by which a candidate for a reference is rated

    def usual(self, key: Array, situation: Situation) -> Proposer:
        _, domain, posterior, *_ = situation
        at, covariance, shares = _field(key, posterior, domain, self.rivals)
        shares += jnp.where(_repeats(domain, at.points), 0.0, _OUTSIDERS / self.rivals)
        score: Score = functools.partial(link_worth, posterior, at, doubt_of(covariance, shares))
        return Maximiser(Scores(score), self, domain, posterior)
