"""What an acquisition is: a part that makes each step's proposer."""

import enum
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from cpbo_jax.model.fitted import Model
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.surrogate import Surrogate
from cpbo_jax.parts.part import Named, Trait
from cpbo_jax.pytree import traced
from cpbo_jax.space.domain import Domain

SCORES = Trait("acquisition.name", "score of every query")


class ChosenBy(enum.IntEnum):
    """What chose a query. Results store the names, and the first two by those of the parts."""

    ACQUISITION = 0
    STRATEGY = 1  # which set two earlier candidates against each other
    UNIFORM = 2
    CONTEST = 3


class Proposer:
    """Where a strategy gets its new points. They lie in the unit cube.

    Maximising a score is one way, and a policy, uniform draws and an outside optimiser are others.
    """

    def candidate(self, key: Array, reference: Array) -> Array:
        """The point to compare with this one."""
        raise NotImplementedError

    def pair(self, key: Array) -> tuple[Array, Array]:
        """A candidate and its reference, both new."""
        raise NotImplementedError

    def further(self, key: Array, chosen: Array) -> Array:
        """One more option to show beside these. Only those that offer `SCORES` are asked."""
        raise NotImplementedError

    def score(self, candidates: Array, references: Array) -> Array | None:
        """What it thinks of these queries, if it maximises a score. Figures show this."""
        return None

    def chosen_by(self, fresh: Array) -> Array:
        """The `ChosenBy` of a fresh pair, or else of a candidate against an earlier point."""
        return jnp.int32(ChosenBy.ACQUISITION)

    def memory(self, reference: Array) -> Array | None:
        """What it remembers once the strategy has settled on this reference."""
        return None


class Requests(NamedTuple):
    """What a strategy ever asks of its proposer."""

    singles: bool = True  # one new point, beside others that are given
    pairs: bool = True


class Observation(NamedTuple):
    """What a policy sees. All points lie in the unit cube, the model's too."""

    model: Model
    reference: Float[Array, " dim"]  # with which the candidate will be compared
    best: Float[Array, " dim"]  # the maximiser of the model's mean
    left: Int[Array, ""]  # iterations, this one included


class Situation(NamedTuple):
    """What an acquisition knows at one step."""

    model: Any  # the `Surrogate`
    domain: Domain
    posterior: Posterior
    memory: Array | None
    seen: Observation  # with the best point as the reference


class Acquisition(Named):
    requests: Requests = field(
        default=Requests(), compare=False, metadata={"internal": True, "static": True}
    )

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        raise NotImplementedError

    def first_memory(self) -> Array | None:
        """The numbers that it carries from step to step, as a run starts."""
        return None


@traced
@dataclass(frozen=True)
class Method:
    """A model and an acquisition, as one pytree.

    Its real numbers, and the arguments of users' parts in it, are traced. Its names, whole numbers
    and flags shape the compiled program.
    """

    model: Surrogate
    acquisition: Acquisition
    name: str = "cpbo"  # the preset that gives a sweep its label, its precision and its strategy
