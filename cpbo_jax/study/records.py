"""The events that record or amend answers, checked before they are stored."""

import collections
import logging
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import ANSWERS, SKIP, Comparison, check_size
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study.events import Event
from cpbo_jax.study.history import History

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
        require_choice("answer", folded(answer), [*ANSWERS, SKIP])
        given["answer"] = folded(answer)
    return given


def mention_beyond(space: Space, settings: Iterable[Setting]) -> None:
    for phrase in space.beyond(settings):
        _log.warning("%s; it is kept, since a range limits proposals only", phrase)


def _amended(space: Space, setting: Setting, used: Used) -> Setting:
    amended = space.amended(setting, used or {})
    mention_beyond(space, [amended] if amended != setting else [])
    return amended


def require_pending(history: History, pair: str | None) -> None:
    require(
        pair is None or pair == history.pair_id,
        f"pair {pair} is no longer pending, so nothing was changed; ask for the current one",
    )


def told(history: History, given: dict[str, Any], used: Used, reference_used: Used) -> Event:
    pending, space = history.pending, history.space
    require(pending, "no pair is pending: it was answered already, or not yet asked for")
    assert pending is not None
    require(
        pending.fresh or not reference_used,
        "only a reference made for this pair can be amended here; for an earlier one, use correct",
    )
    require(
        pending.new or not (used or given["answer"] == "failed"),
        "this candidate was made earlier; to amend it, use correct",
    )
    candidate = _amended(space, pending.candidate, used)
    reference = _amended(space, pending.reference, reference_used)
    return "tell", given | {"candidate": candidate, "reference": reference}


def corrected(
    history: History, comparison: int, given: dict[str, Any], used: Used, reference_used: Used
) -> Event:
    require(history.comparisons, "there is no answer to correct yet")
    require_count("the comparison", comparison, 1, len(history.comparisons))
    require(given or used or reference_used, "no correction was given")
    row, sides = history.comparisons[comparison - 1], {}
    for side, changes in (("candidate", used), ("reference", reference_used)):
        if changes:
            sides[side] = _amended(history.space, getattr(row, side), changes)
    return "correct", given | sides | {"index": int(comparison) - 1}


def imported(history: History, found: list[Comparison], last: Setting | None) -> Event:
    check_size([*history.comparisons, *found])
    known = collections.Counter(row[:4] for row in history.comparisons)
    if collections.Counter(row[:4] for row in found) <= known:
        _log.warning(
            "the study holds all these comparisons already, so they now count twice; "
            "undo takes the import back"
        )
    rows = [[*row[:4], row.note, row.judge, row.time, row.aside] for row in found]
    return "import", {"rows": rows, "last": last}
