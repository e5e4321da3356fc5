"""From a score to a point: the next candidate, a fresh pair, or the recommendation."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import inner_bo, search
from cpbo_jax.acquisition.search import Objective, Snap, continuous
from cpbo_jax.acquisition.settings import AcquisitionSettings, Score
from cpbo_jax.model.posterior import Posterior

SEARCHES = ("refine", "inner_bo")
_NEAR = 32
_RECOMMEND_CANDIDATES, _RECOMMEND_ROUNDS = 256, 4


def _maximise(
    key: Array, settings: AcquisitionSettings, objective: Objective, anchors: Array, snap: Snap
) -> Array:
    """The maximiser, or NaN when there was no score to maximise, so that the run fails."""
    dim = anchors.shape[1]
    if settings.name == "random":
        return snap(jax.random.uniform(key, (1, dim)))[0]
    if settings.search == "inner_bo":
        point, value = inner_bo.maximise(key, objective, dim)
    else:
        point, value = search.maximise(
            key, objective, anchors, settings.candidates, settings.rounds, snap
        )
    return jnp.where(jnp.isnan(value), jnp.nan, point)


def candidate(
    key: Array,
    settings: AcquisitionSettings,
    posterior: Posterior,
    score: Score,
    reference: Array,
    snap: Snap = continuous,
) -> Array:
    """The best point to compare with `reference`."""
    near_key, search_key = jax.random.split(key)
    anchors = search.near_leaders(near_key, posterior, _NEAR)
    return _maximise(search_key, settings, lambda x: score(x, reference[None]), anchors, snap)


def fresh_pair(
    key: Array, settings: AcquisitionSettings, posterior: Posterior, score: Score
) -> tuple[Array, Array]:
    """The best candidate and reference, searched jointly."""
    near_key, far_key, search_key = jax.random.split(key, 3)
    near = search.near_leaders(near_key, posterior, _NEAR)
    dim = near.shape[1]
    # Good pairs often hold one good point, which a screen of twice the dimension would miss.
    good = jnp.tile(near, (4, 1))
    others = jnp.vstack([near[::-1], jax.random.uniform(far_key, (3 * len(near), dim))])
    both = _maximise(
        search_key,
        settings,
        lambda x: score(x[:, :dim], x[:, dim:]),
        jnp.hstack([others, good]),
        continuous,
    )
    return both[:dim], both[dim:]


def recommendation(key: Array, posterior: Posterior, snap: Snap = continuous) -> Array:
    """The maximiser of the posterior mean."""
    data = posterior.data
    queried = jnp.where(data.mask[:, None], data.points, data.points[0])
    point, value = search.maximise(
        key, posterior.mean, queried, _RECOMMEND_CANDIDATES, _RECOMMEND_ROUNDS, snap
    )
    return jnp.where(jnp.isfinite(value), point, jnp.nan)
