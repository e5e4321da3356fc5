"""What a study holds now."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from cpbo_jax.space.comparison import SKIP, Comparison, evidence
from cpbo_jax.space.space import Setting, Space


class Pending(NamedTuple):
    candidate: Setting
    reference: Setting
    new: bool = True  # whether the candidate must be made
    fresh: bool = False  # and the reference
    further: tuple[Setting, ...] = ()  # the references that this candidate meets next


class Sample(NamedTuple):
    number: int
    setting: Setting


@dataclass(frozen=True)
class History:
    space: Space
    seed: int
    initial: int
    best_at: tuple[int, ...]
    rules: tuple[tuple[str, Any], ...] = ()  # the strategy, its window and the prices
    start: Setting | None = None  # the current recipe
    last_imported: Setting | None = None  # the last sample of an imported log
    earlier: Setting = ()  # for the parameters that were added, their values until then
    comparisons: tuple[Comparison, ...] = ()
    pending: Pending | None = None
    before: "History | None" = dataclasses.field(default=None, compare=False, repr=False)

    @property
    def evidence(self) -> list[Comparison]:
        return evidence(self.comparisons)

    @property
    def chain(self) -> list[Comparison]:
        return [comparison for comparison in self.comparisons if not comparison.imported]

    def _attempts(self) -> list[tuple[Setting, bool]]:
        """Everything that was to be made, in order, and whether it can be compared with."""
        chain, attempts = self.chain, []
        if self.last_imported is not None and not (chain and chain[0].fresh):
            attempts.append((self.last_imported, True))
        for row in chain:
            if row.fresh or not attempts:
                attempts.append((row.reference, True))
            if row.new:
                attempts.append((row.candidate, row.answer not in ("failed", SKIP)))
        return attempts

    @property
    def samples(self) -> list[Sample]:
        return [Sample(i, made) for i, (made, sound) in enumerate(self._attempts(), 1) if sound]

    @property
    def reference(self) -> Setting | None:
        """The last sample that was made."""
        return samples[-1].setting if (samples := self.samples) else None

    @property
    def number(self) -> int:
        """Of the next candidate, if its reference is at hand; the first reference is number 1."""
        return max(len(self._attempts()), 1) + 1

    def numbers(self, pending: Pending) -> tuple[int, int]:
        """Of the candidate and the reference."""
        known = {setting: number for number, setting in self.samples}
        count = len(self._attempts()) + pending.fresh
        reference = count if pending.fresh else known.get(pending.reference, count)
        return count + 1 if pending.new else known.get(pending.candidate, count), reference

    def listed(self, row: Comparison, details: bool) -> dict[str, Any]:
        sides = {side: self.space.named(getattr(row, side)) for side in ("candidate", "reference")}
        more = {key: getattr(row, key) for key in ("note", "judge", "aside", *["time"] * details)}
        more = {key: value for key, value in more.items() if value or details}
        return sides | {"answer": row.answer, "count": row.times} | more

    @property
    def pair_id(self) -> str | None:
        if self.pending is None:
            return None
        facts = [len(self.chain) + 2, self.pending[:2]]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:8]
