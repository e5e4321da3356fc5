"""From a score to a point: the next candidate, a fresh pair, or the recommendation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import inner_bo, policy, search, trust_region
from cpbo_jax.acquisition.policy import ChosenBy, Claim, PairClaim, PairScore
from cpbo_jax.acquisition.protocol import Scores
from cpbo_jax.acquisition.search import Objective, Snap
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.part import Kind, Part
from cpbo_jax.parts.settings import Section, count, declared
from cpbo_jax.space.domain import Domain, among, other_than

_NEAR = 32
_RECOMMEND_CANDIDATES, _RECOMMEND_ROUNDS = 256, 4


@declared
class SearchSettings(Section):
    search: str = "refine"  # or trust_region, or the released code's inner_bo
    candidates: int = count(128, 2, 4096)  # the quasi-random screen
    rounds: int = count(2, 1, 100)  # of local refinement; see `search.maximise`


class SearchSpace(NamedTuple):
    """Where a search may go."""

    anchors: Array  # points worth trying
    snap: Snap
    allowed: Callable[[Array], Array]  # one uniform point of the cube, as a uniform allowed one
    posterior: Posterior


def _refine(
    key: Array, settings: SearchSettings, objective: Objective, region: SearchSpace
) -> Array:
    return _sound(
        *search.maximise(
            key, objective, region.anchors, settings.candidates, settings.rounds, region.snap
        )
    )


def _within_trust(
    key: Array, settings: SearchSettings, objective: Objective, region: SearchSpace
) -> Array:
    """The usual search, on the trust region as its cube. Both points of a pair lie in that."""
    corners, dim = trust_region.box(region.posterior), region.anchors.shape[1]
    low, high = (jnp.resize(corner, (dim,)) for corner in corners)
    width = jnp.maximum(high - low, 1e-6)

    def outward(points: Array) -> Array:
        return region.snap(low + points * width)

    inside = region._replace(anchors=(region.anchors - low) / width, snap=search.continuous)
    return outward(_refine(key, settings, lambda x: objective(outward(x)), inside)[None])[0]


def _inner_bo(
    key: Array, settings: SearchSettings, objective: Objective, region: SearchSpace
) -> Array:
    dim = region.anchors.shape[1]
    point, value = inner_bo.maximise(key, lambda x: objective(region.snap(x)), dim)
    return _sound(region.snap(point[None])[0], value)


def _uniform(
    key: Array, settings: SearchSettings, objective: Objective, region: SearchSpace
) -> Array:
    return region.allowed(jax.random.uniform(key, region.anchors.shape[1:]))


def _sound(point: Array, value: Array) -> Array:
    """NaN when there was no score to maximise, so that the run fails."""
    return jnp.where(jnp.isnan(value), jnp.nan, point)


UNIFORM = Part(_uniform, version=1)
SEARCHES = Kind(
    "search",
    "acquisition.search",
    {
        "refine": Part(_refine, version=1),
        "trust_region": Part(_within_trust, version=1),
        "inner_bo": Part(_inner_bo, version=1),
    },
)


def _queried(posterior: Posterior, domain: Domain) -> Array:
    points, mask = posterior.landmarks
    return jnp.vstack([jnp.where(mask[:, None], points, points[0]), domain.listed])


class Chooser(NamedTuple):
    """One iteration's score, and the search that maximises it."""

    search: Part
    settings: SearchSettings
    domain: Domain
    posterior: Posterior
    scores: Callable[[], Scores]
    claims: Sequence[Claim]
    pairs: PairClaim | None

    def by(self, fresh: Array) -> Array:
        """The `ChosenBy` of a fresh pair, or else of a candidate against an earlier point."""
        pair = self.pairs.by if self.pairs else ChosenBy.ACQUISITION
        return jnp.where(fresh, jnp.int32(pair), policy.chosen_by(self.claims))

    def memory(self, reference: Array) -> None:
        """A score is made anew at every step."""

    def with_score(self, use: Callable[[PairScore], Array], like: Array) -> Array:
        """`use` of this turn's score against an earlier point. It returns an array `like` this."""
        return policy.first_due(self.claims, lambda: self.scores().score, use, like)

    def _beside(self, key: Array, objective: Objective, chosen: Array) -> Array:
        near_key, search_key = jax.random.split(key)
        region = SearchSpace(
            jnp.vstack([search.near_leaders(near_key, self.posterior, _NEAR), self.domain.listed]),
            lambda points: self.domain.snap(points, chosen[:1]),
            lambda drawn: other_than(search_key, self.domain, drawn, chosen),
            self.posterior,
        )
        return self.search.function(search_key, self.settings, objective, region)

    def candidate(self, key: Array, reference: Array) -> Array:
        """The best point to compare with `reference`."""

        def searched(score: PairScore) -> Array:
            return self._beside(key, lambda x: score(x, reference[None]), reference[None])

        return self.with_score(searched, reference)

    def further(self, key: Array, chosen: Array) -> Array:
        """The best option to show beside these."""
        score, _, further = self.scores()

        def objective(points: Array) -> Array:
            if further:
                values = further(points, chosen)
            else:
                values = jnp.min(jax.vmap(lambda one: score(points, one[None]))(chosen), 0)
            return jnp.where(among(self.domain, points, chosen), -jnp.inf, values)

        return self._beside(key, objective, chosen)

    def pair(self, key: Array) -> tuple[Array, Array]:
        """The best candidate and reference."""
        if self.pairs:
            return self.pairs.pair(key)
        score, reference, _ = self.scores()
        if reference is None:
            return self._jointly(key, score)
        reference_key, candidate_key = jax.random.split(key)
        if not callable(reference):
            return self.candidate(candidate_key, reference), reference
        domain = self.domain
        region = SearchSpace(
            _queried(self.posterior, domain),
            domain.snap,
            lambda u: domain.spread(u[None])[0],
            self.posterior,
        )
        first = self.search.function(reference_key, self.settings, reference, region)
        return self.candidate(candidate_key, first), first

    def _jointly(self, key: Array, score: PairScore) -> tuple[Array, Array]:
        near_key, far_key, search_key = jax.random.split(key, 3)
        near, domain = search.near_leaders(near_key, self.posterior, _NEAR), self.domain
        dim = domain.dim
        # Good pairs often hold one good point, which a screen of twice the dimension would miss.
        good = jnp.tile(near, (4, 1))
        far = domain.spread(jax.random.uniform(far_key, (3 * len(near), dim)))

        def snap(pairs: Array) -> Array:
            references = domain.snap(pairs[:, dim:])
            return jnp.hstack([domain.snap(pairs[:, :dim], references), references])

        def allowed(drawn: Array) -> Array:
            reference = domain.spread(drawn[None, dim:])[0]
            return jnp.hstack([other_than(search_key, domain, drawn[:dim], reference), reference])

        anchors = jnp.hstack([jnp.vstack([near[::-1], far]), good])
        region = SearchSpace(anchors, snap, allowed, self.posterior)
        both = self.search.function(
            search_key, self.settings, lambda x: score(x[:, :dim], x[:, dim:]), region
        )
        return both[:dim], both[dim:]


def recommendation(
    key: Array, posterior: Posterior, domain: Domain, avoid: Array | None = None
) -> Array:
    """The maximiser of the posterior mean, other than the point `avoid`."""
    point, value = search.maximise(
        key,
        posterior.mean,
        _queried(posterior, domain),
        _RECOMMEND_CANDIDATES,
        _RECOMMEND_ROUNDS,
        lambda points: domain.snap(points, None if avoid is None else avoid[None]),
    )
    return jnp.where(jnp.isfinite(value), point, jnp.nan)
