"""POP-BO's acquisition: the largest advantage over the reference that the answers still allow."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import search
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.model.popbo import barrier
from cpbo_jax.model.popbo import surrogate as popbo

_STARTS = 10
_ALTERNATIONS = 3
_TIE = 1e-4


def _loadings(posterior: Posterior, model: popbo.Popbo, points: Array) -> tuple[Array, Array]:
    """A point's value is aᵀu + b v, with u the data's whitened values and v its own."""
    shared = posterior.project(points).prior
    left = posterior.kernel.diagonal(points) + model.jitter - jnp.sum(shared**2, 0)
    return shared, jnp.sqrt(jnp.maximum(left, 1e-10))


def bound(posterior: Posterior, model: popbo.Popbo, point: Array) -> tuple[Array, Array]:
    """The exact advantage of `point` over the latest candidate, and the u that attains it."""
    data, fitted = posterior.data, posterior.whitened_mean
    region = model.region(data, posterior.kernel)
    best = region.log_likelihood(fitted)
    slack = jnp.asarray(model.popbo_beta) * jnp.sqrt(data.rows + 1.0)
    shared, own = _loadings(posterior, model, point[None])
    row = jnp.append(shared[:, 0], own)
    # ℓ is concave, so this shrunken fit keeps half the slack.
    gain = jnp.maximum(best + data.rows * jnp.log(2.0), 1e-12)
    start = jnp.append((1 - jnp.minimum(0.5, slack / (2 * gain))) * fitted, 0.0)
    extended = region._replace(
        values=jnp.vstack([jnp.pad(region.values, ((0, 0), (0, 1))), row]),
        box=jnp.append(region.box, jnp.maximum(popbo.BOX, jnp.abs(row @ start) + 1e-3)),
        margins=jnp.pad(region.margins, ((0, 0), (0, 1))),
    )
    direction = row - extended.values[data.size - 1]
    solution = barrier.maximise(extended, start, direction, best - slack)
    return direction @ solution, solution[:-1]


class Optimism(Scored):
    name: str = "optimism"
    needs = (popbo.CONFIDENCE_SET,)

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        """Ascend jointly in the point and in u from ten starts, as the released solver does.

        Any feasible u bounds the advantage of every point from below, at the cost of a matrix
        product. The score is the best such bound over the u's found; it is exact at their points.
        """
        data = posterior.data
        start_key, search_key, tie_key = jax.random.split(key, 3)
        latest = model.region(data, posterior.kernel).values[data.size - 1]

        def advantage(witnesses: Array, points: Array) -> Array:
            shared, own = _loadings(posterior, model, points)
            left = jnp.asarray(model.popbo_norm) ** 2 - jnp.sum(witnesses**2, 1, keepdims=True)
            value = witnesses @ shared + own * jnp.sqrt(jnp.maximum(left, 0.0))
            return jnp.max(jnp.minimum(value, popbo.BOX) - (witnesses @ latest)[:, None], 0)

        def ascend(start: Array) -> Array:
            def alternate(point: Array, unused: None) -> tuple[Array, Array]:
                witness = bound(posterior, model, point)[1]
                moved, _ = search.maximise(
                    search_key, lambda x: advantage(witness[None], x), point[None], 400, 2
                )
                return moved, witness

            return lax.scan(alternate, start, length=_ALTERNATIONS)[1]

        starts = shifted_lattice(start_key, _STARTS, data.points.shape[1])
        witnesses = lax.map(ascend, starts).reshape(-1, len(latest))
        phases = 1e3 * jax.random.normal(tie_key, starts.shape[1:])

        def score(candidates: Array, references: Array) -> Array:
            """The bound often reaches its cap of 6; a tiny ripple breaks those ties at random."""
            return advantage(witnesses, candidates) + _TIE / 2 * jnp.sin((candidates + 1) @ phases)

        return Scores(score)
