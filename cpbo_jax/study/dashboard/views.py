"""What one page shows: the study's present state, and whatever its user is still busy with."""

import re
from typing import NamedTuple

from werkzeug.datastructures import MultiDict

from cpbo_jax.study.history import History, Sample


class View(NamedTuple):
    role: str
    judge: str  # the name on a judge's own page
    pair_id: str | None
    pair: tuple[Sample, Sample] | None
    open: bool  # whether this page may answer now
    notes: list[str]  # the pairs that have a field for a note, the pending one first
    statuses: dict[int, str]
    judged: set[int]
    held: list[int]  # the samples whose fields are in use
    others: list[int]  # the samples that have a card beside the pair's
    making: list[int]  # the samples that the operator has been asked to make
    withdrawn: list[int]  # those of them that are no longer wanted, until that is acknowledged
    listed: int = 200  # of the latest samples and comparisons


def of(history: History, role: str, judge: str, asked: "MultiDict[str, str]") -> View:
    """The page says which samples and notes to `hold`, and which samples it shows for `making`."""
    statuses, pair, pair_id = history.statuses(), history.pending, history.pair_id
    if row := history.awaiting(judge):
        pair, pair_id = (history.samples[row.candidate], history.samples[row.reference]), row.pair

    def samples(name: str) -> list[int]:
        return [n for n in asked.getlist(name, type=int) if n in statuses and role == "operator"]

    # A sample that is left over when its partner fails was dropped by the operator's own step.
    answered = {row.reference for row in history.rows}
    withdrawn = [n for n in samples("making") if statuses[n] == "withdrawn" and n not in answered]
    shown = [] if withdrawn else [sample.number for sample in pair or ()]
    is_open = bool(shown) and (role == "operator" or all(statuses[n] == "made" for n in shown))
    notes = ["{} against {}".format(*shown)] if is_open else []
    notes += [
        about for about in asked.getlist("hold") if re.fullmatch(r"-?\d+ against -?\d+", about)
    ]
    queued = [] if withdrawn else [waiting.candidate for waiting in history.queue]
    due = [n for n in dict.fromkeys([*shown, *queued]) if statuses[n] == "to be made"]
    others = sorted({*samples("hold"), *due} - {*shown}, reverse=True)
    making = (withdrawn or due) if role == "operator" else []
    busy = samples("hold"), others, making, withdrawn
    asking = pair_id, pair, is_open, list(dict.fromkeys(notes))
    return View(role, judge, *asking, statuses, history.judged, *busy)
