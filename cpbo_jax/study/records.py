"""The events that issue samples and record or amend answers, checked before they are stored."""

import logging
import re
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import InputError, require, require_choice, require_count
from cpbo_jax.reading import numerals
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import ANSWERS, SKIP, require_within
from cpbo_jax.space.parameter import Numeric, folded
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study.events import ROLES, Event
from cpbo_jax.study.history import BY_RULE, History, Move, Row, Step

Used = Mapping[str, Any] | None
_log = logging.getLogger("cpbo_jax")


def checked(answer: str | None, **texts: str | None) -> dict[str, Any]:
    """Those that were given, by name."""
    given = {name: text for name, text in texts.items() if text is not None}
    for name, text in given.items():
        short = isinstance(text, str) and len(text) <= limits.NOTE and "\0" not in text
        require(short, f"the {name} must be text of at most {limits.NOTE:,} characters")
        given[name] = "\n".join(text.encode(errors="replace").decode().strip().splitlines())
    if answer is not None:
        given["answer"] = re.sub("[ _]", "-", folded(answer))
        require_choice("answer", given["answer"], [*ANSWERS, SKIP])
    if "by" in given:
        require_choice("role", given["by"], ROLES)
    return given


def mention_beyond(space: Space, settings: Iterable[Setting]) -> None:
    for phrase in space.beyond(settings):
        _log.warning("%s; it is kept, since ranges and constraints limit proposals only", phrase)


def _typed(space: Space, name: str, value: Any) -> Any:
    """A number may be typed with a decimal comma."""
    numeric = isinstance(space.parameters[space.index(name)], Numeric)
    if not (numeric and isinstance(value, str) and numerals.is_number(value.strip())):
        return value
    try:
        return numerals.number(value.strip(), None, None)
    except InputError as error:
        raise InputError(
            f"{name} = {value} can be read in two ways; leave out the comma"
        ) from error


def _used(history: History, *given: tuple[int, Used]) -> dict[str, Any]:
    """Only what was given is stored, so that undoing one step leaves the others' values."""
    space, found = history.space, []
    for number, changes in given:
        if changes:
            require(isinstance(changes, Mapping), "the settings used must map names to values")
            typed = {name: _typed(space, name, value) for name, value in changes.items()}
            setting = space.amended(history.samples[number].used, typed)
            mention_beyond(space, [setting])
            found.append((number, {space.names[i]: setting[i] for i in map(space.index, typed)}))
    return {"used": found}


def issued(history: History, move: Move, first: int, known: Mapping[Setting, int]) -> Event:
    """New samples are numbered from `first`, and those at hand are `known` by their settings."""
    samples = list(enumerate([move.reference] * move.fresh + [move.candidate] * move.new, first))
    candidate = samples[-1][0] if move.new else known[move.candidate]
    if move.ruled and not move.fresh:
        return "issue", {"samples": samples, "pairs": [(candidate, BY_RULE)] * move.ruled}
    latest = move.new and history.at_hand and move.reference == history.at_hand[-1].used
    reference = first if move.fresh else None if latest else known[move.reference]
    pairs = [(candidate, other) for other in (reference, *(known[s] for s in move.further))]
    return "issue", {"samples": samples, "pairs": pairs}


def require_pending(history: History, pair: str | None) -> None:
    require(
        pair is None or pair == history.pair_id,
        f"pair {pair} is no longer pending, so nothing was changed; ask for the current one",
    )


def _pending(history: History) -> tuple[int, int]:
    pending = history.pending
    last = history.rows[-1].pair if history.rows else None
    again = f"; for a further judge's answer to the last one, add --pair {last}" if last else ""
    require(pending, f"no pair is pending: it was answered already, or not yet asked for{again}")
    assert pending is not None
    return pending[0].number, pending[1].number


def told(
    history: History,
    given: dict[str, Any],
    used: tuple[Used, Used],
    notes: Mapping[int, str],
    failed: int | None,
) -> Event:
    """`used` is of the candidate and the reference. If `failed` names that, they change places."""
    pair, judged = _pending(history), history.judged
    require_within(history.grades, [given["answer"]])
    for number in (*notes, *filter(None, [failed])):
        require(number in pair, f"sample {number} is not in the pending pair")
    require(failed is None or given["answer"] == "failed", "only a failure names its sample")
    candidate, reference = pair[::-1] if failed == pair[1] else pair
    require(
        pair[1] not in judged or not used[1],
        "only a reference made for this pair can be amended here; for an earlier one, use correct",
    )
    amended = (used[0] and pair[0]) or (given["answer"] == "failed" and candidate)
    require(amended not in judged, "this sample was made earlier; to amend it, use correct")
    real = _used(history, *zip(pair, used, strict=True))
    texts = [(number, checked(None, note=note)["note"]) for number, note in notes.items()]
    sides: dict[str, Any] = {"candidate": candidate, "reference": reference, "asked": pair[0]}
    sides |= {"pair": history.pair_id}
    return "answer", given | real | sides | {"notes": texts}


def told_again(history: History, first: Row, given: dict[str, Any], amended: bool) -> Event:
    """A further judge's answer about the pair of the `first`."""
    require_within(history.grades, [given["answer"]])
    require(
        given["answer"] != "failed" and not amended,
        "this pair has been judged, so its samples were made; to amend one, use correct",
    )
    sides = {"candidate": first.candidate, "reference": first.reference}
    return "answer", given | sides | {"pair": first.pair, "again": True}


def described(history: History, sample: int, given: dict[str, Any], used: Used) -> Event:
    require(used or given, f"no change to sample {history.sample(sample).number} was given")
    real = _used(history, (history.sample(sample).number, used))
    return "made", given | real | {"made": [], "sample": sample}


def made(history: History, sample: int | None, given: dict[str, Any], used: Used) -> Event:
    if sample is None:
        candidate, reference = _pending(history)
        numbers = [candidate, *[reference] * (not history.is_made(reference))]
    else:
        numbers = [history.sample(sample).number]
    done = all(map(history.is_made, numbers))
    require(used or given or not done, f"sample {numbers[0]} is made, and no change was given")
    return "made", given | _used(history, (numbers[0], used)) | {"made": numbers}


def corrected(
    history: History, comparison: int, given: dict[str, Any], used: Used, reference_used: Used
) -> Event:
    require(history.rows, "there is no answer to correct yet")
    require_count("the comparison", comparison, 1, len(history.rows))
    require(given or used or reference_used, "no correction was given")
    require_within(history.grades, [given.get("answer", SKIP)])
    row = history.rows[comparison - 1]
    real = _used(history, (row.candidate, used), (row.reference, reference_used))
    return "amend", {"row": row.id, "changes": given} | real


def to_undo(history: History, by: str | None, event: int | None, judge: str) -> Step:
    checked(None, by=by)
    step = history.last_step(by, judge)
    require(step, "there is nothing to undo" if by is None else f"the {by} has nothing to undo")
    assert step is not None
    require(event in (None, step.event), "that is no longer the last step, so nothing was undone")
    for number in history.judged.intersection(step.makes):
        raise InputError(
            f"sample {number} has been judged since, so its making stands; correct it instead"
        )
    return step
