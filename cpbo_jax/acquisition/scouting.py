"""Two policies that take a chain where its model would not go."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.policy import ChosenBy, Claim, PairScore
from cpbo_jax.model.comparisons import SAME, Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.settings import Section, count, declared, real
from cpbo_jax.space.domain import Domain

_TRIES = 16  # uniform points, to find a gap; the very widest gaps are mostly on the faces
_FEW = 4  # answers, from which the share of ties means something


@declared
class ChainSettings(Section):
    late: int = count(32, 0, 10**4)  # a chain of more points than these is long


@declared
class ScoutSettings(ChainSettings):
    # In a long chain, one candidate in this many goes into a gap. 0 stops both policies.
    scout: float = real(8.0, zero=True)
    plain: float = real(0.9, zero=True, most=1.0)  # a larger share of ties than this is a plain


def is_long_chain(data: Comparisons, settings: ChainSettings) -> Array:
    """Fresh pairs, and queries of several options, leave fewer answers than a chain does."""
    return (data.size > settings.late) & (data.rows >= data.size - 1)


def _towards(target: Array) -> Callable[[], PairScore]:
    return lambda: lambda candidates, references: -jnp.sum((candidates - target) ** 2, 1)


def across_a_plain(
    key: Array, posterior: Posterior, settings: ScoutSettings, domain: Domain
) -> Claim:
    """While nearly all answers are ties, every other candidate is a uniform point.

    The model then takes the JND to be huge, and tries only the box's corners. That is right under
    a dull judge, but never finds a narrow peak.
    """
    data = posterior.data
    ties = data.weight @ (data.answer == SAME)
    flat = (data.rows >= _FEW) & (ties > settings.plain * jnp.sum(data.weight))
    due = flat & (data.size % 2 == 1) & (settings.scout > 0)
    return Claim(ChosenBy.PLAIN, due, _towards(jax.random.uniform(key, (domain.dim,))))


def into_a_gap(
    key: Array, posterior: Posterior, settings: ScoutSettings, domain: Domain
) -> Claim | None:
    """Of a few uniform points, the furthest from every queried one.

    A model that has settled on a lower peak is sure that the rest of the box is poor. A gap in
    the data is then a better guess than that model's. Until there are more points than the box has
    corners, nearly all of it is a gap, and such a guess is wasted.
    """
    data, corners = posterior.data, 2**domain.dim
    if len(data.points) <= max(settings.late, corners):
        return None
    drawn = domain.spread(jax.random.uniform(key, (_TRIES, domain.dim)))
    squared = jnp.sum((drawn[:, None] - data.points) ** 2, 2)
    furthest = drawn[jnp.argmax(jnp.min(squared, 1, where=data.mask, initial=jnp.inf))]
    due = is_long_chain(data, settings) & (settings.scout > 0) & (data.size % settings.scout < 1)
    return Claim(ChosenBy.GAP, due & (data.size > corners), _towards(furthest))
