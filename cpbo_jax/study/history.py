"""What a study holds now, replayed from its events."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from cpbo_jax.space.comparison import Comparison
from cpbo_jax.space.space import Setting, Space

Event = tuple[str, dict[str, Any]]


class Pending(NamedTuple):
    candidate: Setting
    reference: Setting


@dataclass(frozen=True)
class History:
    space: Space
    seed: int
    initial: int
    best_at: tuple[int, ...]
    comparisons: tuple[Comparison, ...] = ()
    pending: Pending | None = None
    before: "History | None" = dataclasses.field(default=None, compare=False, repr=False)

    @property
    def chain(self) -> list[Comparison]:
        return [comparison for comparison in self.comparisons if not comparison.imported]

    @property
    def reference(self) -> Setting | None:
        """The last candidate that could be made."""
        if not (chain := self.chain):
            return None
        return chain[-1].reference if chain[-1].answer == "failed" else chain[-1].candidate

    @property
    def number(self) -> int:
        """Of the next candidate; the first reference is number 1."""
        return len(self.chain) + 2

    @property
    def pair_id(self) -> str | None:
        if self.pending is None:
            return None
        return hashlib.sha256(json.dumps([self.number, self.pending]).encode()).hexdigest()[:8]


def _changed(history: History, comparisons: Iterable[Comparison], keep_pending: bool) -> History:
    """A change to the data, which `undo` takes back."""
    changed = dataclasses.replace(history, comparisons=tuple(comparisons), before=history)
    keep = keep_pending and changed.reference == history.reference
    return changed if keep else dataclasses.replace(changed, pending=None)


def apply(history: History, kind: str, body: dict[str, Any]) -> History:
    match kind:
        case "ask":
            pending = Pending(tuple(body["candidate"]), tuple(body["reference"]))
            return dataclasses.replace(history, pending=pending)
        case "tell":
            told = Comparison(tuple(body["candidate"]), tuple(body["reference"]), body["answer"])
            return _changed(history, [*history.comparisons, told], keep_pending=False)
        case "correct":
            comparisons = list(history.comparisons)
            comparisons[body["index"]] = comparisons[body["index"]]._replace(answer=body["answer"])
            return _changed(history, comparisons, keep_pending=True)
        case "import":
            rows = [
                Comparison(tuple(a), tuple(b), answer, n, True) for a, b, answer, n in body["rows"]
            ]
            return _changed(history, [*history.comparisons, *rows], keep_pending=True)
        case "undo" if history.before is not None:
            return dataclasses.replace(history.before, space=history.space)
        case "space":
            space, waiting = Space.parse(body["space"]), history.pending
            if waiting and not all(map(space.allows, waiting[: 1 if history.chain else 2])):
                waiting = None
            return dataclasses.replace(history, space=space, pending=waiting)
    raise ValueError(f"unexpected event {kind!r}")


def replay(events: list[Event]) -> History:
    (_, start), *rest = events
    space = Space.parse(start["space"])
    history = History(space, start["seed"], start["initial"], tuple(start["best_at"]))
    for kind, body in rest:
        history = apply(history, kind, body)
    return history
