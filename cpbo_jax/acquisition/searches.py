"""The ways to maximise a score, which are the values of `acquisition.search`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import crashes, inner_bo, search, trust_region
from cpbo_jax.acquisition.search import Objective, Snap
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.parts.fields import When, choice, count
from cpbo_jax.parts.part import Part
from cpbo_jax.space.domain import Domain

_SCREENED = When("another acquisition.search", lambda part: part.search != "inner_bo")


class SearchSpace(NamedTuple):
    """Where a search may go."""

    anchors: Array  # points worth trying
    snap: Snap
    posterior: Posterior


class Searching(Part):
    search: str = choice("refine", ("refine", "trust_region", "inner_bo"))
    candidates: int = count(128, 2, 4096, when=_SCREENED)  # the quasi-random screen
    rounds: int = count(2, 1, 100, when=_SCREENED)  # of local refinement; see `search.maximise`

    def maximise(self, key: Array, objective: Objective, region: SearchSpace) -> Array:
        """NaN when there was no score to maximise, so that the run fails."""
        point, value = _SEARCHES[self.search](key, self, objective, region)
        return jnp.where(jnp.isnan(value), jnp.nan, point)


class BriefSearch(Searching):
    """Enough for our own scores of information, whose exact maximum asks no better question."""

    candidates: int = count(32, 2, 4096, when=_SCREENED)
    rounds: int = count(1, 1, 100, when=_SCREENED)


def _refine(key: Array, how: Searching, objective: Objective, region: SearchSpace) -> search.Found:
    return search.maximise(key, objective, region.anchors, how.candidates, how.rounds, region.snap)


def _within_trust(
    key: Array, how: Searching, objective: Objective, region: SearchSpace
) -> search.Found:
    """The usual search, on the trust region as its cube. Both points of a pair lie in that."""
    corners, dim = trust_region.box(region.posterior), region.anchors.shape[1]
    low, high = (jnp.resize(corner, (dim,)) for corner in corners)
    width = jnp.maximum(high - low, 1e-6)

    def outward(points: Array) -> Array:
        return region.snap(low + points * width)

    inside = region._replace(anchors=(region.anchors - low) / width, snap=search.continuous)
    point, value = _refine(key, how, lambda x: objective(outward(x)), inside)
    return outward(point[None])[0], value


def _inner_bo(
    key: Array, how: Searching, objective: Objective, region: SearchSpace
) -> search.Found:
    dim = region.anchors.shape[1]
    point, value = inner_bo.maximise(key, lambda x: objective(region.snap(x)), dim)
    return region.snap(point[None])[0], value


_SEARCHES: dict[str, Callable[..., search.Found]] = {
    "refine": _refine,
    "trust_region": _within_trust,
    "inner_bo": _inner_bo,
}


def queried(posterior: Posterior, domain: Domain) -> Array:
    points, mask = posterior.landmarks
    return jnp.vstack([jnp.where(mask[:, None], points, points[0]), domain.listed])


def _top(key: Array, posterior: Posterior, anchors: Array, *how: Any) -> Array:
    point, value = search.maximise(key, posterior.mean, anchors, *how)
    return jnp.where(jnp.isfinite(value), point, jnp.nan)


def recommendation(
    key: Array, posterior: Posterior, domain: Domain, avoid: Array | None = None
) -> Array:
    """The maximiser of the posterior mean, other than the point `avoid`."""
    domain = crashes.safe(domain, posterior.data, crashes.TO_RECOMMEND)
    snap = functools.partial(domain.snap, avoid=None if avoid is None else avoid[None])
    return _top(key, posterior, queried(posterior, domain), 256, 4, snap)


def followed(key: Array, posterior: Posterior, domain: Domain, before: Array) -> Array:
    """The same by a short search, given the maximiser `before` the latest answers."""
    domain = crashes.safe(domain, posterior.data, crashes.TO_RECOMMEND)
    anchors = jnp.vstack([before, queried(posterior, domain)])
    return _top(key, posterior, anchors, 31, 2, domain.snap)
