"""What the buttons do. Each returns the words that the page shows for it."""

from collections.abc import Callable, Mapping

from cpbo_jax.errors import require, require_choice
from cpbo_jax.space.comparison import ANSWERS, SKIP
from cpbo_jax.study import storage
from cpbo_jax.study.history import History, Row
from cpbo_jax.study.study import Study

Form = Mapping[str, str]
Action = Callable[[Study, Form, str], str]


def as_seen(row: Row) -> str:
    """Names an answer as it stands now."""
    return f"{row.id} {row.answer}{' aside' * row.aside}"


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


def _note(history: History, form: Form, number: int) -> str | None:
    """What is typed on a sample's card is added to its note."""
    typed = form.get(f"{number}.note", "").strip()
    return f"{history.samples[number].note}\n{typed}".strip() if typed else None


def _saved(study: Study, before: History, number: int) -> str:
    after = storage.read(study.path)
    return f"Saved: {after.steps[-1].words}.{_changes(before, after, number)}"


def made(study: Study, form: Form, by: str) -> str:
    """A second click on the button finds it made, and changes nothing."""
    history = storage.read(study.path)
    number = history.sample(_whole(form, "sample")).number
    used, note = _typed(history, form, str(number)), _note(history, form, number)
    status = history.statuses()[number]
    require(status in ("made", "to be made"), f"sample {number} has meanwhile been {status}")
    if status == "made" and not (used or note):
        return f"Sample {number} is made."
    study.made(number, used=used, note=note)
    return _saved(study, history, number)


def describe(study: Study, form: Form, by: str) -> str:
    history = storage.read(study.path)
    number = history.sample(_whole(form, "sample")).number
    used = _typed(history, form, str(number))
    study.describe(number, used=used, note=_note(history, form, number))
    return _saved(study, history, number)


def correct_sample(study: Study, form: Form, by: str) -> str:
    history, number = storage.read(study.path), _whole(form, "sample")
    note = form.get("correct.note", "").strip() or None
    study.describe(number, used=_typed(history, form, "correct"), note=note)
    return _saved(study, history, number)


def annotate(study: Study, form: Form, by: str) -> str:
    """Add a note to the answer that was given while it was being typed."""
    rows, typed = storage.read(study.path).rows, form.get("note", "").strip()
    about = form.get("about")
    named = [i for i, row in enumerate(rows) if "{} against {}".format(*row[1:3]) == about]
    require(named, f"sample {about} has no answer at present")
    require(typed, "the note is empty")
    study.correct(named[-1] + 1, note=f"{rows[named[-1]].note}\n{typed}".strip(), by=by)
    return f"Saved: the note on sample {about}."


def correct_answer(study: Study, form: Form, by: str) -> str:
    rows, change = storage.read(study.path).rows, form.get("change", "")
    require(form.get("row"), "choose the comparison to correct")
    places = [place for place, row in enumerate(rows) if as_seen(row) == form["row"]]
    require(places, "that answer has meanwhile been changed or undone; choose it again")
    require(change in (*ANSWERS, SKIP, "set aside", "count it again"), "choose what it should be")
    row, aside = rows[places[0]], {"set aside": True, "count it again": False}.get(change)
    study.correct(places[0] + 1, change if aside is None else None, aside=aside)
    now = f"{change}, not {row.answer}" if aside is None else "set aside" if aside else "counted"
    return f"Sample {row.candidate} against sample {row.reference} is now {now}."


def answer(study: Study, form: Form, by: str) -> str:
    """Each page names the pair that it shows, so a stale one changes nothing."""
    history, word = storage.read(study.path), form.get("answer", "")
    first = history.answered_as(form.get("pair"), form.get("judge", "").strip())
    require(first or form.get("pair") == history.pair_id, "that pair is no longer pending")
    numbers = first[1:3] if first else [sample.number for sample in history.pending or ()]
    own = [n for n in numbers if by == "operator" and n not in history.judged]
    used = [_typed(history, form, str(n)) if n in own else {} for n in numbers]
    if by == "judge":
        require(word != "failed", "only the operator can say that a sample failed")
        require(all(map(history.is_made, numbers)), "the operator has not made these samples yet")
    study.tell(
        word,
        used=used[0],
        reference_used=used[1],
        pair=form["pair"],
        note=form.get("note"),
        judge=form.get("judge"),
        by=by,
        sample=_whole(form, "sample") if "sample" in form else None,
        sample_notes={n: note for n in own if (note := _note(history, form, n))},
    )
    after = storage.read(study.path)
    return f"Saved: {after.steps[-1].words}.{''.join(_changes(history, after, n) for n in own)}"


def reference_failed(study: Study, form: Form, by: str) -> str:
    return answer(study, {**form, "answer": "failed"}, by)


def undo(study: Study, form: Form, by: str) -> str:
    """The operator is told of every setting that goes back."""
    before = storage.read(study.path)
    words = study.undo(by=by, step=_whole(form, "step"), judge=form.get("judge", ""))
    after = storage.read(study.path)
    changed = [n for n, old in before.samples.items() if old.used != after.samples[n].used]
    said = "".join(_changes(before, after, number) for number in changed if by == "operator")
    return f"Undone: {words}.{said}"


_OF_A_JUDGE: dict[str, Action] = {f.__name__: f for f in (answer, annotate, undo)}
_OF_AN_OPERATOR = _OF_A_JUDGE | {
    f.__name__: f for f in (made, describe, reference_failed, correct_sample, correct_answer)
}


def act(study: Study, action: str, form: Form, by: str) -> str:
    allowed = _OF_A_JUDGE if by == "judge" else _OF_AN_OPERATOR
    require_choice("action", action, allowed)
    return allowed[action](study, form, by)
