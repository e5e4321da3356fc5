"""A study's history, replayed from its events. Format 1 lacks the keys that have defaults."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from cpbo_jax.space.comparison import SKIP, Comparison
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study.history import History, Pending

Event = tuple[str, dict[str, Any]]


def _setting(values: Iterable[Any] | None) -> Setting | None:
    return None if values is None else tuple(values)


def _changed(history: History, comparisons: Iterable[Comparison], **more: Any) -> History:
    """A change to the data, which `undo` takes back. It drops a pair whose reference has gone."""
    changed = replace(history, comparisons=tuple(comparisons), before=history, **more)
    at_hand, waiting = {sample.setting for sample in changed.samples}, history.pending
    if waiting is None or changed.reference != history.reference:
        return replace(changed, pending=None)
    needed = [waiting.candidate] * (not waiting.new) + [waiting.reference] * (not waiting.fresh)
    return changed if at_hand >= {*needed, *waiting.further} else replace(changed, pending=None)


def _told(history: History, body: dict[str, Any]) -> History:
    candidate, reference = tuple(body["candidate"]), tuple(body["reference"])
    asked = history.pending or Pending(candidate, reference)
    details = {key: body.get(key, "") for key in ("note", "judge", "time")}
    told = Comparison(candidate, reference, body["answer"], new=asked.new, fresh=asked.fresh)
    rows = (*history.comparisons, told._replace(**details))
    after = replace(history, comparisons=rows, before=history)
    if not asked.further or told.answer in ("failed", SKIP):
        return replace(after, pending=None)
    following, *further = asked.further
    return replace(after, pending=Pending(candidate, following, False, False, tuple(further)))


def _corrected(history: History, body: dict[str, Any]) -> History:
    """A sample's corrected settings also hold in the other comparisons of that sample."""
    rows, index = list(history.comparisons), body["index"]
    for side in ("candidate", "reference"):
        if side not in body:
            continue
        old, new = getattr(rows[index], side), tuple(body[side])
        own = [] if rows[index].imported else [i for i, row in enumerate(rows) if not row.imported]
        makings = [
            i
            for i in own
            if (rows[i].new and rows[i].candidate == old)
            or (rows[i].fresh and rows[i].reference == old)
        ]
        first = max((i for i in makings if i <= index), default=0)
        end = min((i for i in makings if i > index), default=len(rows))
        for i in {index, *(i for i in own if first <= i < end)}:
            sides = {s: new for s in ("candidate", "reference") if getattr(rows[i], s) == old}
            rows[i] = rows[i]._replace(**sides)  # type: ignore[arg-type]
    given = {key: body[key] for key in ("answer", "aside", "note") if key in body}
    rows[index] = rows[index]._replace(**given)
    return _changed(history, rows)


def _within(history: History, space: Space, earlier: Setting) -> History:
    """In a later space. A pending proposal that it no longer allows is dropped."""

    def whole(setting: Any) -> Any:
        lacking = 0 if setting is None else len(space.parameters) - len(setting)
        return (*setting, *earlier[-lacking:]) if lacking else setting

    rows = tuple(
        row._replace(candidate=whole(row.candidate), reference=whole(row.reference))
        for row in history.comparisons
    )
    start, last = whole(history.start), whole(history.last_imported)
    if (waiting := history.pending) and space != history.space:
        candidate, reference = map(whole, waiting[:2])
        waiting = Pending(candidate, reference, *waiting[2:4], tuple(map(whole, waiting.further)))
        made = [candidate] * waiting.new + [reference] * (waiting.fresh and reference != start)
        waiting = waiting if all(map(space.allows, made)) else None
    changes: Any = {"start": start, "last_imported": last, "comparisons": rows, "pending": waiting}
    return replace(history, space=space, earlier=earlier, **changes)


def apply(history: History, kind: str, body: dict[str, Any]) -> History:
    match kind:
        case "ask":
            fresh = body.get("fresh", not history.chain)
            further = tuple(map(tuple, body.get("further", ())))
            pair = tuple(body["candidate"]), tuple(body["reference"])
            return replace(history, pending=Pending(*pair, body.get("new", True), fresh, further))
        case "tell":
            return _told(history, body)
        case "correct":
            return _corrected(history, body)
        case "import":
            rows = [
                Comparison(tuple(a), tuple(b), answer, times, True, *details)
                for a, b, answer, times, *details in body["rows"]
            ]
            last = _setting(body.get("last")) or history.last_imported
            return _changed(history, [*history.comparisons, *rows], last_imported=last)
        case "undo" if history.before is not None:
            same = history.before.space == history.space
            return (
                history.before if same else _within(history.before, history.space, history.earlier)
            )
        case "space":
            space = Space.parse(body["space"], body.get("constraints", ()))
            return _within(history, space, (*history.earlier, *body.get("earlier", ())))
    raise ValueError(f"unexpected event {kind!r}")


def replay(events: list[Event]) -> History:
    (_, start), *rest = events
    history = History(
        Space.parse(start["space"], start.get("constraints", ())),
        start["seed"],
        start["initial"],
        tuple(start["best_at"]),
        tuple(start.get("rules", {}).items()),
        _setting(start.get("start")),
    )
    for kind, body in rest:
        history = apply(history, kind, body)
    return history
