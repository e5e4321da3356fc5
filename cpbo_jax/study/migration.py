"""The events of study formats 1 and 2, translated as they are read. The file is left as it is.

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
    """A reference could be a setting that no sample has any more. It gets one of its own."""
    fresh, further = body.get("fresh", not history.chain), map(tuple, body.get("further", ()))
    sides = tuple(body["candidate"]), tuple(body["reference"])
    move = Move(*sides, body.get("new", True), fresh, tuple(further))
    known = {sample.used: sample.number for sample in history.at_hand}
    for setting in [*sides[move.new : 2 - fresh], *move.further]:
        if known.setdefault(setting, _unnumbered(history)) not in history.samples:
            yield "issue", {"samples": [(known[setting], setting)], "pairs": []}
    first = max([bool(history.chain) or not fresh, *history.attempts]) + 1
    kind, issued = records.issued(history, move, first, known)
    yield kind, issued | {"withdrawn": [pair.candidate for pair in history.queue]}


def _tell(history: History, body: dict[str, Any]) -> Iterator[Event]:
    assert history.pending is not None
    numbers = [sample.number for sample in history.pending]
    used = [(n, history.space.named(body[s])) for n, s in zip(numbers, _SIDES, strict=True)]
    yield "answer", body | dict(zip(_SIDES, numbers, strict=True)) | {"used": used}


def _reached(history: History, index: int, side: str) -> list[tuple[int, str]]:
    """The sides of rows that a correction changed.

    They had its setting, and lay between two makings of that. It never crossed to an imported row.
    """
    rows, first = history.comparisons, dict[int, int]()
    own = [] if rows[index].imported else [i for i, row in enumerate(rows) if not row.imported]
    for i in own:
        first = dict.fromkeys(history.rows[i][1:3], i) | first
    old = getattr(rows[index], side)
    makings = [
        i for number, i in first.items() if number > 0 and history.samples[number].used == old
    ]
    start = max((i for i in makings if i <= index), default=0)
    end = min((i for i in makings if i > index), default=len(rows))
    between = {index, *(i for i in own if start <= i < end)}
    return [(i, s) for i in between for s in _SIDES if getattr(rows[i], s) == old]


def _correct(history: History, body: dict[str, Any]) -> Iterator[Event]:
    """Where it reached only some comparisons of a sample, that sample becomes two."""
    target = history.rows[body["index"]]
    for side in (side for side in _SIDES if side in body):
        reached = _reached(history, body["index"], side)
        for number in sorted({getattr(history.rows[i], s) for i, s in reached}):
            # The study's own comparisons keep the sample with its number.
            copy, imported = _unnumbered(history), bool(target.as_read)
            twin = {"samples": [(copy, body[side] if imported else history.samples[number].used)]}
            for i, row in enumerate(history.rows):
                sides = [s for s in _SIDES if getattr(row, s) == number]
                if moved := [s for s in sides if ((i, s) in reached) == imported]:
                    yield "amend", twin | {"row": row.id, "changes": dict.fromkeys(moved, copy)}
            used = [] if imported else [(number, history.space.named(body[side]))]
            yield "amend", {"row": target.id, "changes": {}, "used": used}
    changes = {key: body[key] for key in ("answer", "aside", "note") if key in body}
    yield "amend", {"row": target.id, "changes": changes}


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
