"""What the buttons do. Each returns the words that the page shows for it."""

from collections.abc import Callable, Mapping
from typing import Any

from cpbo_jax.errors import require, require_choice
from cpbo_jax.study import events, storage
from cpbo_jax.study.history import History
from cpbo_jax.study.study import Study

Form = Mapping[str, str]
ANSWERS = ("better", "same", "worse", "failed", "skip")


def _whole(form: Form, name: str) -> int:
    text = form.get(name, "").strip()
    require(text.removeprefix("-").isdecimal() and len(text) < 12, f"give the {name}'s number")
    return int(text)


def _typed(history: History, form: Form, prefix: str) -> dict[str, str]:
    """The fields are named by their parameter's place, as a name may hold any character."""
    given = {name: form.get(f"{prefix}.{i}", "") for i, name in enumerate(history.space.names)}
    return {name: text.strip() for name, text in given.items() if text.strip()}


def _changes(before: History, after: History, number: int) -> str:
    old, new = before.samples[number], after.samples[number]
    pairs = zip(after.space.names, old.used, new.used, strict=False)
    said = [f"{name} is {now}, not {then}" for name, then, now in pairs if then != now]
    said += ["its note is new"] * (old.note != new.note)
    warnings = [f" Kept, although {phrase}." for phrase in after.space.beyond([new.used])]
    return f" In sample {number}, {'; '.join(said)}.{''.join(warnings)}" if said else ""


def _record(study: Study, form: Form, number: int, prefix: str) -> str:
    before = storage.read(study.path)
    note = form.get(f"{prefix}.note", "").strip() or None
    study.made(number, used=_typed(before, form, prefix), note=note)
    after = storage.read(study.path)
    return f"Saved: {after.steps[-1].words}.{_changes(before, after, number)}"


def made(study: Study, form: Form, by: str) -> str:
    history, number = storage.read(study.path), _whole(form, "sample")
    shown = [sample.number for sample in history.pending or ()]
    require(number in shown, f"sample {number} is no longer in the pending pair")
    return _record(study, form, number, str(number))


def correct_sample(study: Study, form: Form, by: str) -> str:
    return _record(study, form, _whole(form, "sample"), "correct")


def correct_answer(study: Study, form: Form, by: str) -> str:
    rows, change = storage.read(study.path).rows, form.get("change", "")
    places = [place for place, row in enumerate(rows) if row.id == form.get("row")]
    require(places, "choose the comparison to correct")
    require(change in (*ANSWERS, "set aside", "count it again"), "choose what it should be")
    row, aside = rows[places[0]], {"set aside": True, "count it again": False}.get(change)
    study.correct(places[0] + 1, change if aside is None else None, aside=aside)
    now = f"{change}, not {row.answer}" if aside is None else "set aside" if aside else "counted"
    return f"Sample {row.candidate} against sample {row.reference} is now {now}."


def answer(study: Study, form: Form, by: str) -> str:
    """Each page names the pair that it shows, so a stale one changes nothing."""
    history, word = storage.read(study.path), form.get("answer", "")
    require(form.get("pair") == history.pair_id, "that pair is no longer pending")
    assert history.pending is not None
    numbers = [sample.number for sample in history.pending]
    used: list[Any] = [_typed(history, form, str(n)) if by == "operator" else {} for n in numbers]
    if by == "judge":
        require(word != "failed", "only the operator can say that a sample failed")
        require(all(map(history.is_made, numbers)), "the operator has not made these samples yet")
    notes = [form.get(f"{number}.note", "").strip() * (by == "operator") for number in numbers]
    note = "\n".join(filter(None, [form.get("note", "").strip(), *notes]))
    details = {"note": note, "judge": form.get("judge"), "pair": form["pair"]}
    study.tell(word, used=used[0], reference_used=used[1], by=by, **details)  # type: ignore[arg-type]
    after = storage.read(study.path)
    changes = (_changes(history, after, number) for number in numbers if by == "operator")
    return f"Saved: {events.said(numbers[0], numbers[1], word)}.{''.join(changes)}"


def undo(study: Study, form: Form, by: str) -> str:
    return f"Undone: {study.undo(by=by, step=_whole(form, 'step'))}."


_OF_A_JUDGE: dict[str, Callable[[Study, Form, str], str]] = {"answer": answer, "undo": undo}
_OF_AN_OPERATOR = _OF_A_JUDGE | {f.__name__: f for f in (made, correct_sample, correct_answer)}


def act(study: Study, action: str, form: Form, by: str) -> str:
    allowed = _OF_A_JUDGE if by == "judge" else _OF_AN_OPERATOR
    require_choice("action", action, allowed)
    return allowed[action](study, form, by)
