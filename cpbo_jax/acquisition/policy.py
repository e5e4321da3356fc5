"""A policy names the next candidate itself, in place of a score and its search.

It sees what a step of `cpbo.environment` shows, so one that was trained there runs in sweeps as it
is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, Observation, Proposer, Situation
from cpbo_jax.errors import require
from cpbo_jax.parts.fields import count
from cpbo_jax.parts.user import UserPart, shaped
from cpbo_jax.space.domain import Domain


@dataclass(frozen=True)
class Actor(Proposer):
    """Proposes by a policy. A fresh pair's reference is the best point."""

    act: Callable[[Array], tuple[Array, Any]]  # from a reference, to a candidate and a memory
    domain: Domain
    best: Array

    def candidate(self, key: Array, reference: Array) -> Array:
        point = jax.lax.stop_gradient(self.act(reference)[0])
        return self.domain.snap(jnp.clip(point, 0, 1)[None], reference[None])[0]

    def pair(self, key: Array) -> tuple[Array, Array]:
        return self.candidate(key, self.best), self.best

    def memory(self, reference: Array) -> Any:
        return self.act(reference)[1]


class Policy(Acquisition):
    def act(self, key: Array, seen: Observation, memory: Any) -> tuple[Array, Any]:
        """The next candidate, and the memory for the next call."""
        raise NotImplementedError

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        seen = situation.seen

        def act(reference: Array) -> tuple[Array, Any]:
            return self.act(key, seen._replace(reference=reference), situation.memory)

        return Actor(act, situation.domain, seen.best)


class UserPolicy(UserPart, Policy):
    renamed: ClassVar[dict[str, str]] = {"name": "policy"}

    memory: int = count(0, 0, 2**16)  # the numbers that it carries from step to step

    def first_memory(self) -> Array | None:
        """A memory of no numbers is left out of the state."""
        return jnp.zeros(self.memory) if self.memory else None

    def act(self, key: Array, seen: Observation, memory: Any) -> tuple[Array, Any]:
        given, label = self.call(key, seen, jnp.zeros(0) if memory is None else memory), self.label
        require(
            isinstance(given, tuple) and len(given) == 2,
            f"{label} must return a candidate and its memory, but returned a "
            + type(given).__name__,
        )
        candidate = shaped(label, given[0], seen.best.shape, "a candidate")
        kept = shaped(label, given[1], (self.memory,), "a memory as long as acquisition.memory")
        return candidate.astype(float), None if memory is None else kept.astype(float)
