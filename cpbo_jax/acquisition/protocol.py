"""What an acquisition is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from jax import Array
from jaxtyping import Float, Int, PRNGKeyArray

from cpbo_jax.acquisition.policy import PairPolicy, Policy
from cpbo_jax.model.fitted import Model
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.model.surrogates import ModelSettings
from cpbo_jax.parts.part import Part, Trait
from cpbo_jax.parts.settings import Section, count, declared
from cpbo_jax.pytree import traced

if TYPE_CHECKING:
    from cpbo_jax.acquisition.registry import AcquisitionSettings


@traced
@dataclass(frozen=True)
class Method:
    """A model, the way to fit it and the policy that asks, as one pytree.

    Its real numbers, and the arguments of users' parts in it, are traced. Its names, whole numbers
    and flags shape the compiled program.
    """

    model: ModelSettings
    acquisition: "AcquisitionSettings"


class Observation(NamedTuple):
    """What a policy sees. All points lie in the unit cube, the model's too."""

    model: Model
    reference: Float[Array, " dim"]  # with which the candidate will be compared
    best: Float[Array, " dim"]  # the maximiser of the model's mean
    left: Int[Array, ""]  # iterations, this one included


class Score(Protocol):
    """Rates queries in the unit cube; higher is better. One reference may serve all candidates."""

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
    # Against an earlier point, the first of these that is due replaces the score.
    policies: tuple[Policy, ...] = ()
    pairs: PairPolicy | None = None


@declared
class DrawSettings(Section):
    samples: int = count(20, 2, 4096)  # draws of the utility difference
