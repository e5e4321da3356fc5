"""What an acquisition is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from jax import Array
from jaxtyping import Float, PRNGKeyArray

from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.part import Part, Trait
from cpbo_jax.parts.settings import Section, count, declared
from cpbo_jax.pytree import traced


@traced
@dataclass(frozen=True)
class Method:
    """A surrogate plus an acquisition: the `model.*` and `acquisition.*` keys, as attributes."""

    model: Any
    acquisition: Any


class Score(Protocol):
    """Of queries in the unit cube; higher is better. One reference may serve all candidates."""

    def __call__(
        self, candidates: Float[Array, "m dim"], references: Float[Array, "#m dim"], /
    ) -> Float[Array, " m"]: ...


class Scores(NamedTuple):
    """A score with what else a method may say. A plain tuple of the first few will do."""

    score: Score
    # A fresh pair's reference, or a function of points that it maximises. Else the search is joint.
    reference: Callable[[Float[Array, "m dim"]], Float[Array, " m"]] | Array | None = None
    # Of candidates as one more option beside all the chosen ones. Without it, their lowest score.
    further: Callable[[Float[Array, "m dim"], Float[Array, "k dim"]], Array] | None = None
    pair: Score | None = None  # replaces `score` in the joint search for a fresh pair


class Scorer(Protocol):
    """Called once per iteration, so that the score it returns is a fixed function."""

    def __call__(
        self, key: PRNGKeyArray, posterior: Posterior, method: Method, /
    ) -> Score | Scores: ...


def as_scores(returned: Any) -> Scores:
    return Scores(*returned) if isinstance(returned, tuple) else Scores(returned)


@dataclass(frozen=True)
class Acquisition(Part):
    """Its function is a `Scorer`. Its own `search`, if it has one, replaces the configured one."""

    needs: tuple[Trait, ...] = (VARIANCE,)
    search: Part | None = None
    # Its own way to a fresh pair, given (key, posterior, settings, domain). None declines.
    pair: Callable[..., tuple[Array, Array] | None] | None = None
    # Given the same and its score, the score against an earlier point.
    chain: Callable[..., Score] | None = None


@declared
class DrawSettings(Section):
    samples: int = count(20, 2, 4096)  # draws of the utility difference
