"""Acquisitions that score queries, and the proposer that maximises a score."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from cpbo_jax.acquisition import search
from cpbo_jax.acquisition.protocol import SCORES, Acquisition, Method, Proposer, Situation
from cpbo_jax.acquisition.search import Objective
from cpbo_jax.acquisition.searches import Searching, SearchSpace, queried
from cpbo_jax.errors import require
from cpbo_jax.miscompile import avoided
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.part import Trait
from cpbo_jax.parts.user import UserPart, blamed, shaped
from cpbo_jax.space.domain import Domain, among

_NEAR = 32


class Score(Protocol):
    """Rates queries in the unit cube; higher is better. One reference may serve all candidates."""

    def __call__(
        self, candidates: Float[Array, "m dim"], references: Float[Array, "#m dim"], /
    ) -> Float[Array, " m"]: ...


class Scores(NamedTuple):
    """A score with what else a method may say."""

    score: Score
    # A fresh pair's reference, or a function of points that it maximises. Else the search is joint.
    reference: Callable[[Float[Array, "m dim"]], Float[Array, " m"]] | Array | None = None
    # Of candidates as one more option beside all the chosen ones. Without it, their lowest score.
    further: Callable[[Float[Array, "m dim"], Float[Array, "k dim"]], Array] | None = None


@dataclass(frozen=True)
class Maximiser(Proposer):
    """One step's scores, and the search that maximises them."""

    scores: Scores
    searching: Searching
    domain: Domain
    posterior: Posterior

    def score(self, candidates: Array, references: Array) -> Array:
        return self.scores.score(candidates, references)

    def candidate(self, key: Array, reference: Array) -> Array:
        return self._beside(key, lambda x: self.score(x, reference[None]), reference[None])

    def further(self, key: Array, chosen: Array) -> Array:
        score, _, further = self.scores

        def objective(points: Array) -> Array:
            if further:
                values = further(points, chosen)
            else:
                values = jnp.min(jax.vmap(lambda one: score(points, one[None]))(chosen), 0)
            return jnp.where(among(self.domain, points, chosen), -jnp.inf, values)

        return self._beside(key, objective, chosen)

    def pair(self, key: Array) -> tuple[Array, Array]:
        if (reference := self.scores.reference) is None:
            return self._jointly(key)
        reference_key, candidate_key = jax.random.split(key)
        if callable(reference):
            anchors = queried(self.posterior, self.domain)
            reference = self._best(reference_key, reference, anchors, self.domain.snap)
        return self.candidate(candidate_key, reference), reference

    def _best(self, key: Array, objective: Objective, anchors: Array, snap: search.Snap) -> Array:
        return self.searching.maximise(key, objective, SearchSpace(anchors, snap, self.posterior))

    def _beside(self, key: Array, objective: Objective, chosen: Array) -> Array:
        """The screen and the points near the leaders share one shift, which saves drawing two."""
        anchors = jnp.vstack([search.near_leaders(key, self.posterior, _NEAR), self.domain.listed])
        return self._best(key, objective, anchors, lambda x: self.domain.snap(x, chosen[:1]))

    def _jointly(self, key: Array) -> tuple[Array, Array]:
        near_key, far_key, search_key = jax.random.split(key, 3)
        near, domain = search.near_leaders(near_key, self.posterior, _NEAR), self.domain
        dim, score = domain.dim, self.scores.score
        # Good pairs often hold one good point, which a screen of twice the dimension would miss.
        good = jnp.tile(near, (4, 1))
        far = domain.spread(jax.random.uniform(far_key, (3 * len(near), dim)))

        def snap(pairs: Array) -> Array:
            references = domain.snap(pairs[:, dim:])
            return jnp.hstack([domain.snap(pairs[:, :dim], references), references])

        anchors = jnp.hstack([jnp.vstack([near[::-1], far]), good])
        both = self._best(search_key, lambda x: score(x[:, :dim], x[:, dim:]), anchors, snap)
        return both[:dim], both[dim:]


class Scored(Searching, Acquisition):
    offers = (SCORES,)
    needs: ClassVar[tuple[Trait, ...]] = (VARIANCE,)

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        """Called once per step, so each score is a fixed function. `model` is the surrogate."""
        raise NotImplementedError

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        model, domain, posterior, *_ = situation
        return Maximiser(self.scores(key, posterior, model), self, domain, posterior)


class UserScore(UserPart, Scored):
    """A user's function returns a score, or a plain tuple of the first few of `Scores`."""

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        given = self.call(key, posterior, Method(model, self))
        score, *more = given if isinstance(given, tuple) and 1 < len(given) <= 3 else [given]
        found = f"an array of shape {given.shape}" if hasattr(given, "shape") else repr(given)[:40]
        require(
            callable(score) and all(function is None or callable(function) for function in more),
            f"{self.label} must return score(candidates, references), but returned {found}",
        )
        functions = score, *more
        return Scores(*(f and avoided(functools.partial(self._checked, f)) for f in functions))

    def _checked(self, function: Any, candidates: Array, *others: Array) -> Array:
        with blamed(self.label):
            values = function(candidates, *others)
        return shaped(self.label, values, (len(candidates),), "a score per candidate").astype(float)
