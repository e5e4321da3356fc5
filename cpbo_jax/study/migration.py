"""The events of study formats 1 and 2, translated as they are read. The file keeps them as they are.

Those events name settings where ours name samples. A study's own samples keep the numbers that it
showed for them. Imported ones had none, and get numbers below 0.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from cpbo_jax.study import events, records
from cpbo_jax.study.events import Event, Stored
from cpbo_jax.study.history import History, Move

_SIDES = ("candidate", "reference")


def _standing(old: Sequence[Stored]) -> list[Stored]:
    """An undo took back the last change of the data, and the proposals that had followed it."""
    kept: list[Stored] = []
    for event in old:
        if event.kind != "undo":
            kept.append(event)
            continue
        last = max(i for i, e in enumerate(kept) if e.kind in ("tell", "correct", "import"))
        kept[last:] = [later for later in kept[last:] if later.kind == "space"]
    return kept


def _unnumbered(history: History) -> int:
    return min([0, *history.samples]) - 1


def _ask(history: History, body: dict[str, Any]) -> Iterator[Event]:
    fresh, further = body.get("fresh", not history.chain), map(tuple, body.get("further", ()))
    sides = tuple(body["candidate"]), tuple(body["reference"])
    move = Move(*sides, body.get("new", True), fresh, tuple(further))
    first = (len(history.attempts) if history.chain or not fresh else 0) + 1
    kind, issued = records.issued(history, move, first)
    yield kind, issued | {"withdrawn": [pair.candidate for pair in history.queue]}


def _tell(history: History, body: dict[str, Any]) -> Iterator[Event]:
    assert history.pending is not None
    numbers = [sample.number for sample in history.pending]
    used = [(n, history.space.named(body[s])) for n, s in zip(numbers, _SIDES, strict=True)]
    yield "answer", body | dict(zip(_SIDES, numbers, strict=True)) | {"used": used}


def _correct(history: History, body: dict[str, Any]) -> Iterator[Event]:
    """A correction never passed to or from an imported row, so such a row gets its own sample."""
    row, used = history.rows[body["index"]], []
    for side in (side for side in _SIDES if side in body):
        sample = history.samples[getattr(row, side)]
        shared = [(r, s) for r in history.rows for s in _SIDES if getattr(r, s) == sample.number]
        for other, place in [(row, side)] if row.as_read else shared:
            if other.as_read:
                own = _unnumbered(history)
                changes = {"row": other.id, "changes": {place: own}}
                yield "amend", changes | {"samples": [(own, sample.used)]}
        used.append((own if row.as_read else sample.number, history.space.named(body[side])))
    changes = {key: body[key] for key in ("answer", "aside", "note") if key in body}
    yield "amend", {"row": row.id, "changes": changes, "used": used}


def _import(history: History, body: dict[str, Any]) -> Iterator[Event]:
    last = [tuple(body["last"])] if body.get("last") else []
    settings = dict.fromkeys([*(tuple(s) for row in body["rows"] for s in row[1::-1]), *last])
    first = _unnumbered(history)
    numbers = {setting: first - place for place, setting in enumerate(settings)}
    rows = [["", numbers[tuple(a)], numbers[tuple(b)], *rest] for a, b, *rest in body["rows"]]
    withdrawn = [pair.candidate for pair in history.queue] if last and not history.chain else []
    found = {"rows": rows, "last": last and numbers[last[0]], "withdrawn": withdrawn}
    yield "rows", found | {"samples": [(number, setting) for setting, number in numbers.items()]}


_TRANSLATORS = {"ask": _ask, "tell": _tell, "correct": _correct, "import": _import}


def translated(stored: Sequence[Stored]) -> list[Stored]:
    count = max((i for i, e in enumerate(stored) if e.kind in (*_TRANSLATORS, "undo")), default=0)
    history, found = events.begin(stored[0]), [stored[0]]
    for old in _standing(stored[1 : count + 1]):
        new = _TRANSLATORS[old.kind](history, old.body) if old.kind != "space" else [old[1:]]
        for kind, body in new:
            found.append(Stored(old.id, kind, body))
            events.apply(history, found[-1])
    return [*found, *stored[count + 1 :]]
