"""A policy that names the next candidate itself, in place of a score and its search.

It sees what a step of `cpbo.environment` shows, so one that was trained there runs in sweeps as it
is. These are the values of `acquisition.policy`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from cpbo_jax.acquisition.baselines.evolution import EVOLUTION
from cpbo_jax.acquisition.learned.network import LEARNED
from cpbo_jax.acquisition.policy import ChosenBy
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.errors import require
from cpbo_jax.parts.guard import shaped
from cpbo_jax.parts.part import Kind, Part, Trait
from cpbo_jax.parts.settings import Section, count, declared
from cpbo_jax.space.domain import Domain

SCORES = Trait("acquisition.policy", "score of every query")


@declared
class ActorSettings(Section):
    policy: str = "none"  # a built-in name, or the import path of your own function
    memory: int = count(0, 0, 2**16)  # the numbers that it carries from step to step


class Act(Protocol):
    """Returns the next candidate, and the memory for the next call. That starts as zeros."""

    def __call__(
        self, key: PRNGKeyArray, observation: Observation, memory: Float[Array, " memory"], /
    ) -> tuple[Float[Array, " dim"], Float[Array, " memory"]]: ...


def _guard(
    call: Act, label: str, key: Array, seen: Observation, memory: Array | None
) -> tuple[Array, Array | None]:
    """A memory of no numbers is left out of the state."""
    given: Any = call(key, seen, jnp.zeros(0) if memory is None else memory)
    require(
        isinstance(given, tuple) and len(given) == 2,
        f"{label} must return a candidate and its memory, but returned a {type(given).__name__}",
    )
    candidate = shaped(label, given[0], seen.best.shape, "a candidate")
    shape = (0,) if memory is None else memory.shape
    kept = shaped(label, given[1], shape, "a memory as long as acquisition.memory")
    return candidate.astype(float), None if memory is None else kept.astype(float)


def _repeat(key: Array, seen: Observation, memory: Array) -> tuple[Array, Array]:
    return seen.reference, memory


def _check_none(settings: ActorSettings) -> None:
    require(not settings.memory, "acquisition.memory is for a policy: add acquisition.policy")


POLICIES = Kind(
    "policy",
    "acquisition.policy",
    {
        "none": Part(_repeat, offers=(SCORES,), checks=(_check_none,)),
        "evolution": EVOLUTION,
        "learned": LEARNED,
    },
    ("key", "observation", "memory"),
    Part(_guard),
)


class Actor(NamedTuple):
    """A strategy's `Finder` that acts by a policy. A fresh pair's reference is the best point."""

    act: Callable[[Array], tuple[Array, Any]]  # from a reference, to a candidate and a memory
    domain: Domain
    best: Array

    def candidate(self, key: Array, reference: Array) -> Array:
        point = jax.lax.stop_gradient(self.act(reference)[0])
        return self.domain.snap(jnp.clip(point, 0, 1)[None], reference[None])[0]

    def pair(self, key: Array) -> tuple[Array, Array]:
        return self.candidate(key, self.best), self.best

    def by(self, fresh: Array) -> Array:
        return jnp.int32(ChosenBy.ACQUISITION)

    def memory(self, reference: Array) -> Any:
        """What it remembers once the strategy has settled on this reference."""
        return self.act(reference)[1]
