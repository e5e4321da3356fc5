"""What a study holds now: its samples, the answers about them, and the pairs still to be judged."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

from cpbo_jax.errors import require
from cpbo_jax.space.comparison import SKIP, Comparison, evidence
from cpbo_jax.space.space import Setting, Space


class Sample(NamedTuple):
    """Its number is never given to another, and what was issued never changes."""

    number: int
    issued: Setting
    used: Setting
    made: bool = False  # whether that was recorded; an answer about it says so too
    imported: bool = False
    note: str = ""
    media: tuple[tuple[str, str], ...] = ()  # the type and the digest of a picture and of a sound


class Row(NamedTuple):
    """An answer about two samples, which it names by their numbers."""

    id: str
    candidate: int
    reference: int
    answer: str
    times: int = 1
    note: str = ""
    judge: str = ""
    time: str = ""
    aside: bool = False
    as_read: str = ""  # the answer that its file had, if it was imported


class Pending(NamedTuple):
    candidate: int
    reference: int | None  # None for whichever sample is the latest when its turn comes


class Move(NamedTuple):
    """A proposal, before its samples have numbers."""

    candidate: Setting
    reference: Setting
    new: bool = True  # whether the candidate must be made
    fresh: bool = False  # and the reference
    further: tuple[Setting, ...] = ()  # the references that this candidate meets next


class Step(NamedTuple):
    """Something that can be undone."""

    event: int
    by: str  # "operator" or "judge"
    words: str


@dataclasses.dataclass
class History:
    token: str  # tells this study from others
    space: Space
    seed: int
    initial: int
    best_at: tuple[int, ...]
    rules: dict[str, Any]  # the strategy, its window and the prices
    start: Setting | None  # the current recipe
    version: int = 0  # the latest event
    guess: list[tuple[Setting, float]] = dataclasses.field(default_factory=list)  # at the utility
    samples: dict[int, Sample] = dataclasses.field(default_factory=dict)
    rows: list[Row] = dataclasses.field(default_factory=list)
    queue: list[Pending] = dataclasses.field(default_factory=list)
    steps: list[Step] = dataclasses.field(default_factory=list)
    last_imported: int | None = None  # the last sample of an imported log

    def sample(self, number: Any) -> Sample:
        known = isinstance(number, int) and number in self.samples
        require(known, f"there is no sample {number}; the latest is {self.next_number - 1}")
        return self.samples[number]

    @property
    def next_number(self) -> int:
        return max([0, *self.samples]) + 1

    def comparison(self, row: Row) -> Comparison:
        """A row as a comparison of the settings that were really used."""
        candidate, reference = self.samples[row.candidate].used, self.samples[row.reference].used
        details = row.note, row.judge, row.time, row.aside, row.id
        return Comparison(candidate, reference, row.answer, row.times, bool(row.as_read), *details)

    @property
    def comparisons(self) -> list[Comparison]:
        return list(map(self.comparison, self.rows))

    @property
    def evidence(self) -> list[Comparison]:
        return evidence(self.comparisons)

    @property
    def chain(self) -> list[Comparison]:
        """The study's own comparisons."""
        return [self.comparison(row) for row in self.rows if not row.as_read]

    @property
    def attempts(self) -> dict[int, bool]:
        """The samples that its own comparisons began with, and whether each can be judged again."""
        found: dict[int, bool] = {}
        for row in (row for row in self.rows if not row.as_read):
            found.setdefault(row.reference, True)
            found.setdefault(row.candidate, row.answer not in ("failed", SKIP))
        return found or ({} if self.last_imported is None else {self.last_imported: True})

    @property
    def at_hand(self) -> list[Sample]:
        """The latest comes last."""
        return [self.samples[number] for number, sound in self.attempts.items() if sound]

    @property
    def reference(self) -> Setting | None:
        return at_hand[-1].used if (at_hand := self.at_hand) else None

    @property
    def turn(self) -> int:
        """The next candidate's place, where the first reference is 1 and imports do not count."""
        return max(len(self.attempts), 1) + 1

    def is_made(self, number: int) -> bool:
        return self.samples[number].made or number in self.attempts

    @property
    def pending(self) -> tuple[Sample, Sample] | None:
        """The candidate and the reference to be judged now."""
        attempts = self.attempts
        for candidate, wanted in self.queue:
            others = [n for n, sound in attempts.items() if sound and n != candidate]
            usable = [wanted] if wanted is not None and attempts.get(wanted, True) else others
            if usable and attempts.get(candidate, True):
                return self.samples[candidate], self.samples[usable[-1]]
        return None

    @property
    def pair_id(self) -> str | None:
        if (pending := self.pending) is None:
            return None
        facts = [sum(not row.as_read for row in self.rows), [sample[:2] for sample in pending]]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:8]

    def last_step(self, by: str | None = None) -> Step | None:
        return next((step for step in reversed(self.steps) if by in (None, step.by)), None)

    def listed(self, row: Comparison, details: bool) -> dict[str, Any]:
        sides = {side: self.space.named(getattr(row, side)) for side in ("candidate", "reference")}
        more = {key: getattr(row, key) for key in ("note", "judge", "aside", *["time"] * details)}
        more = {key: value for key, value in more.items() if value or details}
        return sides | {"answer": row.answer, "count": row.times} | more

    def listed_samples(self) -> list[dict[str, Any]]:
        """Without those of an import that was undone."""
        compared = {number for row in self.rows for number in row[1:3]} | {self.last_imported}
        waiting = {number for pair in self.queue for number in pair}
        failed = {row.candidate for row in self.rows if row.answer == "failed"}

        def status(number: int) -> str:
            made = self.samples[number].made or number in compared
            unmade = "to be made" if number in waiting else "withdrawn"
            return "failed" if number in failed else "made" if made else unmade

        return [
            {"number": number, "status": status(number)}
            | {"issued": self.space.named(sample.issued), "used": self.space.named(sample.used)}
            | {"note": sample.note, "media": [kind for kind, _ in sample.media]}
            for number, sample in sorted(self.samples.items())
            if number in compared or not sample.imported
        ]
