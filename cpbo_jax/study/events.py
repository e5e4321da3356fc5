"""A study's history, replayed from its events.

An undo is an event that names an earlier one. That one is then passed over, and all others stand:
so each person can take back their own step, and a recipe that was issued meanwhile stays.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from cpbo_jax.space.comparison import SKIP
from cpbo_jax.space.space import Space
from cpbo_jax.study.history import History, Pending, Row, Sample, Step

Event = tuple[str, dict[str, Any]]
ROLES = ("operator", "judge")


class Stored(NamedTuple):
    id: int
    kind: str
    body: dict[str, Any]  # with its time


def said(candidate: int, reference: int, answer: str) -> str:
    if answer == "failed":
        return f"sample {candidate} could not be made"
    words = {"same": "the same as", SKIP: "skipped against"}.get(answer, f"{answer} than")
    return f"sample {candidate} is {words.replace('-', ' ')} sample {reference}"


def _change(history: History, number: int, **changes: Any) -> None:
    history.samples[number] = history.samples[number]._replace(**changes)


def _issue(history: History, event: Stored) -> None:
    history.queue += [Pending(*pair) for pair in event.body["pairs"]]


def _answer(history: History, event: Stored) -> str:
    details = {key: value for key, value in event.body.items() if key in Row._fields}
    history.rows.append(row := Row(f"{history.token}-{event.id}", **details))
    asked = event.body.get("asked", row.candidate)  # the other one, if the reference failed
    own = [pair for pair in history.queue if pair.candidate == asked and not row.again]
    own.sort(key=lambda pair: pair.reference not in (None, row.reference))
    for pair in own if row.answer in ("failed", SKIP) else own[:1]:
        history.queue.remove(pair)
    return said(*row[1:4])


def _made(history: History, event: Stored) -> str:
    numbers = event.body["made"]
    new = not all(map(history.is_made, numbers))
    for number in numbers:
        _change(history, number, made=True)
    numbers = numbers or [event.body["sample"]]
    if "note" in event.body:
        _change(history, numbers[0], note=event.body["note"])
    named = " and ".join(f"sample {number}" for number in numbers)
    return f"the making of {named}" if new else f"the correction of {named}"


def _attach(history: History, event: Stored) -> str:
    """It replaces an earlier picture, or an earlier sound."""
    number, kind, digest = (event.body[key] for key in ("sample", "type", "digest"))
    kept = [old for old in history.samples[number].media if old[0][:5] != kind[:5]]
    _change(history, number, media=tuple(sorted([*kept, (kind, digest)], reverse=True)))
    return f"the {'picture' if kind.startswith('image') else 'sound'} of sample {number}"


def _amend(history: History, event: Stored) -> str:
    for index, row in enumerate(history.rows):
        if row.id == event.body["row"]:
            history.rows[index] = row._replace(**event.body["changes"])
            return f"the correction of sample {row.candidate} against sample {row.reference}"
    return "the correction of an answer that was taken back"


def _rows(history: History, event: Stored) -> str:
    for place, (given, *fields) in enumerate(event.body["rows"]):
        row = Row(given or f"{history.token}-{event.id}-{place}", *fields)
        history.rows.append(row._replace(as_read=row.answer))
    history.last_imported = event.body["last"] or history.last_imported
    return f"the import of {len(event.body['rows']):,} row(s)"


def _space(history: History, event: Stored) -> None:
    """A recipe that is no longer allowed is withdrawn, unless it has been made."""
    space = Space.parse(event.body["space"], event.body.get("constraints", ()))
    history.space, earlier = space, tuple(event.body.get("earlier", ()))
    history.start = history.start and history.start + earlier
    history.guess = [(setting + earlier, value) for setting, value in history.guess]
    for number, sample in history.samples.items():
        _change(history, number, issued=sample.issued + earlier, used=sample.used + earlier)

    begun = history.judged.union(*history.in_use.values())

    def stands(number: Any) -> bool:
        if not isinstance(number, int) or number in begun or history.samples[number].made:
            return True
        recipe = history.samples[number].issued
        return recipe == history.start or space.allows(recipe)

    history.queue = [pair for pair in history.queue if all(map(stands, pair))]
    for sample in (sample for sample in history.at_hand if not stands(sample.number)):
        _change(history, sample.number, dropped=True)
    if not history.at_hand:  # so a pair that waited for the latest sample has none
        history.queue = [pair for pair in history.queue if isinstance(pair.reference, int)]


def _cancel(history: History, event: Stored) -> None:
    history.in_use.pop(event.body["event"], None)


_HANDLERS = {"issue": _issue, "answer": _answer, "made": _made, "attach": _attach}
_HANDLERS |= {"amend": _amend, "rows": _rows, "space": _space, "cancel": _cancel}


def apply(history: History, event: Stored, undone: bool = False) -> None:
    """Any event may bring new `samples`, withdraw some pairs, or say what was really `used`."""
    body, history.version = event.body, event.id
    for number, values in body.get("samples", ()):
        setting, imported = tuple(values), event.kind == "rows" or number < 0
        history.samples[number] = Sample(number, setting, setting, imported, imported)
    if undone:
        return
    withdrawn = body.get("withdrawn", ())
    history.queue = [pair for pair in history.queue if pair.candidate not in withdrawn]
    for number, changes in body.get("used", ()):
        values = history.space.named(history.samples[number].used) | changes
        _change(history, number, used=tuple(values.values()))
    for number, note in body.get("notes", ()):
        _change(history, number, note=note)
    makes = tuple(number for number in body.get("made", ()) if not history.is_made(number))
    uses = (body["candidate"], body["reference"]) if event.kind == "answer" else makes
    if words := _HANDLERS[event.kind](history, event):
        by = body.get("by", "judge" if event.kind == "answer" else "operator")
        history.steps.append(Step(event.id, by, words, makes, uses, body.get("judge", "")))


def begin(creation: Stored) -> History:
    body = creation.body
    return History(
        hashlib.sha256(json.dumps(body).encode()).hexdigest()[:10],
        Space.parse(body["space"], body.get("constraints", ())),
        body["seed"],
        body["initial"],
        tuple(body["best_at"]),
        body.get("rules", {}),
        tuple(body["start"]) if "start" in body else None,
        creation.id,
        [(tuple(setting), value) for setting, value in body.get("guess", ())],
        body.get("grades", 3),
        body.get("method", "cpbo"),
    )


def replay(events: Sequence[Stored]) -> History:
    history, undone = (
        begin(events[0]),
        {e.body["event"]: e.body for e in events if e.kind == "cancel"},
    )
    for event in events[1:]:
        if samples := undone.get(event.id, {}).get("in_use"):
            history.in_use[event.id] = tuple(samples)
        apply(history, event, event.id in undone)
    return history
