"""What a study holds now: its samples, the answers about them, and the pairs still to be judged."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

from cpbo_jax.errors import require
from cpbo_jax.space.comparison import ANSWERS, SKIP, VERDICTS, Comparison, evidence
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting, Space


class Sample(NamedTuple):
    """Its number is never given to another, and what was issued never changes."""

    number: int
    issued: Setting
    used: Setting
    made: bool = False  # whether that was recorded; a verdict on it says so too
    imported: bool = False
    note: str = ""
    media: tuple[tuple[str, str], ...] = ()  # the type and the digest of a picture and of a sound
    dropped: bool = False  # whether a change of the space ruled it out before it was made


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
    pair: str = ""  # the id under which it was asked
    again: bool = False  # whether it is a further judge's, about a pair that had its answer


BY_RULE = "rule"


class Pending(NamedTuple):
    """Without a number, the reference is found when its turn comes, since answers may be undone.

    None stands for the latest sample, and `BY_RULE` for the next that the strategy wants.
    """

    candidate: int
    reference: int | str | None


class Move(NamedTuple):
    """A proposal, before its samples have numbers."""

    candidate: Setting
    reference: Setting
    new: bool = True  # whether the candidate must be made
    fresh: bool = False  # and the reference
    further: tuple[Setting, ...] = ()  # the references that this candidate meets next
    ruled: int = 0  # in place of all those, so many references that the strategy's rule finds


class Step(NamedTuple):
    """Something that can be undone."""

    event: int
    by: str  # "operator" or "judge"
    words: str
    makes: tuple[int, ...] = ()  # the samples that it marked as made
    uses: tuple[int, ...] = ()  # those, or the two that it answered about
    judge: str = ""  # who gave the answer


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
    grades: int = 3
    method: str = "cpbo"
    samples: dict[int, Sample] = dataclasses.field(default_factory=dict)
    rows: list[Row] = dataclasses.field(default_factory=list)
    queue: list[Pending] = dataclasses.field(default_factory=list)
    steps: list[Step] = dataclasses.field(default_factory=list)
    last_imported: int | None = None  # the last sample of an imported log
    # The samples of each step that is undone later on. They were in use until then.
    in_use: dict[int, tuple[int, ...]] = dataclasses.field(default_factory=dict)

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
    def strategy(self) -> str:
        return self.rules.get("strategy", "consecutive")

    @property
    def attempts(self) -> dict[int, bool]:
        """The samples that its own comparisons began with, and whether each can be judged again."""
        found: dict[int, bool] = {}
        for row in (row for row in self.rows if not row.as_read):
            found.setdefault(row.reference, not self.samples[row.reference].dropped)
            found.setdefault(row.candidate, row.answer != SKIP)
            found[row.candidate] &= row.answer != "failed"
        return found or ({} if self.last_imported is None else {self.last_imported: True})

    @property
    def judged(self) -> set[int]:
        """The samples that were seen to exist. A failure or a skip shows that of neither side."""
        rows = (row for row in self.rows if row.answer not in ("failed", SKIP))
        return {n for row in rows for n in row[1:3]} | set(filter(None, [self.last_imported]))

    @property
    def at_hand(self) -> list[Sample]:
        """The latest comes last."""
        return [self.samples[number] for number, sound in self.attempts.items() if sound]

    def references(self, candidate: int, ruled: bool = True) -> list[int]:
        """The samples that this one is to meet, in turn: by the strategy's rule, or the latest.

        Samples that were issued after it have no say, though they may have been judged first.
        """
        others = [sample.number for sample in self.at_hand if sample.number != candidate]
        earlier = [number for number in others if number < candidate] or others
        if ruled and self.strategy == "multiple":
            return earlier[::-1][: self.rules["window"]]
        if ruled and self.strategy == "winner":
            rows = [r for r in self.rows if not r.as_read and self.comparison(r).counts]
            rows = sorted((r for r in rows if max(r[1:3]) < candidate), key=lambda r: max(r[1:3]))
            winners = [r.reference if ANSWERS[r.answer] < 0 else r.candidate for r in rows]
            earlier = [*filter(set(earlier).__contains__, winners)] or earlier
        return earlier[-1:]

    @property
    def reference(self) -> Setting | None:
        """That of the next new sample."""
        found = self.references(self.next_number)
        return self.samples[found[0]].used if found else None

    @property
    def turn(self) -> int:
        """The next candidate's place, where the first reference is 1 and imports do not count."""
        return max(len(self.attempts), 1) + 1

    def is_made(self, number: int) -> bool:
        return self.samples[number].made or number in self.judged

    def _unmet(self, candidate: int, references: list[int]) -> list[int]:
        """After the first reference, one with the candidate's own settings is left out."""
        met = {r.reference for r in self.rows if r.candidate == candidate and not r.as_read}
        twins = {n for n in references[1:] if self.samples[n].used == self.samples[candidate].used}
        return [number for number in references if number not in met | twins]

    @property
    def pending(self) -> tuple[Sample, Sample] | None:
        """The candidate and the reference to be judged now."""
        attempts = self.attempts
        for candidate, wanted in self.queue:
            if wanted == BY_RULE:
                usable = self._unmet(candidate, self.references(candidate))
            elif isinstance(wanted, int) and attempts.get(wanted, True):
                usable = [wanted]
            else:
                usable = self.references(candidate, ruled=False)
            if usable and attempts.get(candidate, True):
                return self.samples[candidate], self.samples[usable[0]]
        return None

    @property
    def pair_id(self) -> str | None:
        if (pending := self.pending) is None:
            return None
        facts = [
            sum(not (row.as_read or row.again) for row in self.rows),
            [sample[:2] for sample in pending],
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:8]

    def answered_as(self, pair: str | None, judge: str) -> Row | None:
        """Another judge's verdict on that pair, if this one has a name and has given none."""
        rows = [row for row in self.rows if pair and row.pair == pair]
        if not judge or any(folded(row.judge) == folded(judge) for row in rows):
            return None
        return next((row for row in rows if row.answer in VERDICTS), None)

    def awaiting(self, judge: str) -> Row | None:
        """The same, for the pair that was answered last."""
        latest = [row.pair for row in self.rows if not (row.as_read or row.again)][-1:]
        return self.answered_as("".join(latest), judge)

    def last_step(self, by: str | None = None, judge: str = "") -> Step | None:
        steps = (step for step in reversed(self.steps) if by in (None, step.by))
        return next((step for step in steps if folded(judge) in ("", folded(step.judge))), None)

    def listed(self, row: Comparison, details: bool) -> dict[str, Any]:
        sides = {side: self.space.named(getattr(row, side)) for side in ("candidate", "reference")}
        more = {key: getattr(row, key) for key in ("note", "judge", "aside", *["time"] * details)}
        more = {key: value for key, value in more.items() if value or details}
        return sides | {"answer": row.answer, "count": row.times} | more

    def statuses(self) -> dict[int, str]:
        """By number. Each rank overrules those before it."""
        found = dict.fromkeys(self.samples, "withdrawn")
        waiting = [n for pair in self.queue for n in pair if isinstance(n, int)]
        kept = [] if self.strategy == "standard" else [s.number for s in self.at_hand]
        found |= dict.fromkeys([*waiting, *kept], "to be made")
        found |= {row.candidate: "skipped" for row in self.rows if row.answer == SKIP}
        found |= dict.fromkeys([*self.judged, *(n for n in found if self.samples[n].made)], "made")
        return found | {row.candidate: "failed" for row in self.rows if row.answer == "failed"}

    def listed_samples(self) -> list[dict[str, Any]]:
        """Without those of an import that was undone."""
        compared = {number for row in self.rows for number in row[1:3]} | {self.last_imported}
        status = self.statuses()
        return [
            {"number": number, "status": status[number]}
            | {"issued": self.space.named(sample.issued), "used": self.space.named(sample.used)}
            | {"note": sample.note, "media": [kind for kind, _ in sample.media]}
            for number, sample in sorted(self.samples.items())
            if number in compared or not sample.imported
        ]
