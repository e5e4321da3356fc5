"""The acquisition of `cpbo_learned`: it asks about the candidate that a network scores highest."""

import dataclasses
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import contest
from cpbo_jax.acquisition.learned import features, network
from cpbo_jax.acquisition.protocol import Proposer, Situation
from cpbo_jax.model.maths.draws import halves
from cpbo_jax.model.surrogate import VARIANCE


@dataclasses.dataclass(frozen=True)
class Chooser(Proposer):
    """A fresh pair is two choices: of its reference, and then of a candidate for that."""

    layers: network.Layers
    situation: Situation

    def _chosen(self, key: Array, reference: Array, opening: bool) -> Array:
        seen = self.situation.seen._replace(reference=reference)
        offer = features.offer(key, seen, self.situation.domain, features.Mix(), opening)
        values = network.scores(self.layers, offer)
        best = jnp.argmax(values)
        return jnp.where(jnp.isnan(values[best]), jnp.nan, offer.points[best])

    def candidate(self, key: Array, reference: Array) -> Array:
        point = self._chosen(key, reference, opening=False)
        return self.situation.domain.snap(point[None], reference[None])[0]

    def pair(self, key: Array) -> tuple[Array, Array]:
        first, second = halves(key)
        reference = self._chosen(first, self.situation.seen.best, opening=True)
        return self.candidate(second, reference), reference


class Learned(contest.Duelling):
    name: str = "learned"
    version, needs, uses = 2, (VARIANCE,), (contest.Contest,)

    weights_file: str = "shipped"  # or a file that `experiments.learned.train` wrote
    layers: Any = dataclasses.field(default=None, compare=False, metadata={"internal": True})

    @classmethod
    def parsed(cls, prefix: str, given: Mapping[str, Any]) -> Self:
        part = super().parsed(prefix, given)
        file = network.SHIPPED if part.weights_file == cls.weights_file else Path(part.weights_file)
        return dataclasses.replace(part, layers=network.load(file))

    def digest(self) -> str | None:
        if "weights_file" in self.idle():
            return None
        return hashlib.sha256(b"".join(layer.tobytes() for layer in self.layers)).hexdigest()[:16]

    def usual(self, key: Array, situation: Situation) -> Proposer:
        return Chooser(self.layers, situation)
