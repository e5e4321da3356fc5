"""Comparisons from a table in any layout, with an account of how it was read."""

import collections
import itertools
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cpbo_jax.errors import InputError, require, require_choice, require_count
from cpbo_jax.reading import account, numerals, roles, sheets, verdicts
from cpbo_jax.reading.roles import Roles
from cpbo_jax.reading.rows import Rows
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.values import Values
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import Comparison, check_size, evidence
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting, Space

_COUNTERS = re.compile(
    r"(?:(?:trial|run|row|index|id|sample|order|step|iteration|candidate|experiment|batch|test)"
    r"[\s_]*)?(?:no\.?|nr\.?|n|number|id|#)?|unnamed: 0"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")


class Reading(NamedTuple):
    space: Space
    comparisons: list[Comparison]
    last: Setting | None  # the last sample of a log
    account: str

    def announce(self) -> None:
        logging.getLogger("cpbo_jax").warning("%s", self.account)


def _column(sheet: Sheet, column: int) -> list[Any]:
    return [row[column] for _, row in sheet.rows]


def _counts_up(cells: list[Any], by_one: bool) -> bool:
    words = [verdicts.word(cell) for cell in cells]
    if len(words) < 2 or not all(word.isdecimal() for word in words):
        return False
    steps = [int(b) - int(a) for a, b in itertools.pairwise(words)]
    return min(steps) > 0 and (not by_one or (max(steps) == 1 and int(words[0]) <= 1))


def _chosen(sheet: Sheet, space: Space | None, columns: Mapping[str, Any]) -> Roles:
    """A header that fits both layouts is a log if its answers are those of one."""
    pairs, log = roles.readings(sheet.header, columns)
    if pairs is None or log is None:
        return pairs or log  # type: ignore[return-value]
    answers = _column(sheet, log.special["result"])
    if space and {*map(folded, space.names)} <= {*map(folded, log.parameters)}:
        return log
    binary = {*map(verdicts.word, answers)} <= {"", "0", "1"}
    titled = folded(sheet.header[log.special["result"]]) == "response"
    fits = answers[0] == "" and verdicts.fits_a_log(answers)
    return log if fits and (not pairs.marked or (titled and not binary)) else pairs


def _sort_a_log(sheet: Sheet, log: Roles, space: Space | None, columns: Mapping[str, Any]) -> None:
    """A counter is no parameter, and a column called time is one unless it holds dates."""
    wanted = {*map(folded, space.names)} if space else set()
    for role, column in list(log.special.items()):
        title, cells = sheet.header[column], [c for c in _column(sheet, column) if c != ""]
        undated = role == "time" and not all(_DATE.match(str(cell)) for cell in cells)
        if role != "result" and role not in columns and (folded(title) in wanted or undated):
            log.parameters[title] = [log.special.pop(role)]
    log.parameters = dict(sorted(log.parameters.items(), key=lambda item: item[1]))
    for title, (column,) in list(log.parameters.items()):
        counter = _COUNTERS.fullmatch(folded(title)) and len(log.parameters) > 1
        if counter and not space and _counts_up(_column(sheet, column), len(title) == 1):
            log.special["counter"] = log.parameters.pop(title)[0]


def _sort_pairs(sheet: Sheet, pairs: Roles, columns: Mapping[str, Any]) -> None:
    """Only the columns that the layout reads keep their roles."""
    special = pairs.special
    tallied = {"wins", "losses"} <= special.keys() and "result" not in columns
    if tallied and "result" in special and "wins" not in columns:
        tallied = all(map(numerals.is_number, _column(sheet, special["result"])))
    unread = ["result", "count", "failed"] if tallied else ["wins", "losses"]
    unread += ["ties"] * ("result" in special and not tallied and "ties" not in columns)
    if "count" in special and "count" not in columns and not tallied:
        cells, title = _column(sheet, special["count"]), folded(sheet.header[special["count"]])
        require(
            title == "count" or len(cells) < 3 or not _counts_up(cells, by_one=True),
            f"the column {title} may count answers or rows; "
            f"add --columns count={title} or --columns ignore={title}",
        )
    pairs.special = {role: column for role, column in special.items() if role not in unread}


def _parameter_columns(found: Roles, space: Space | None) -> dict[str, list[int]]:
    """A space leaves the others unread. Its only parameter may go by any name in pairs."""
    require(space or not found.lone, f"there is no column {''.join(found.lone[:1])}")
    names = space.names if space else list(found.parameters)
    require_count("the number of parameters", len(names), 1, limits.PARAMETERS)
    known = {folded(name): columns for name, columns in found.parameters.items()}
    if len(names) == 1 and list(known) == [roles.ITEM]:
        return {names[0]: known[roles.ITEM]}
    for name in names:
        lone = [title for title in found.lone if folded(title[2:]) == folded(name)]
        missing = name if found.log else lone[0] if lone else f"a_{name}"
        require(folded(name) in known, f"there is no column {missing}")
    return {name: known[folded(name)] for name in names}


def _is_header(cells: list[str], columns: Mapping[str, Any]) -> bool:
    if named := [name for names in roles.named(columns).values() for name in names]:
        return sum(map(bool, cells)) > 1 and any(folded(n) in map(folded, cells) for n in named)
    return any(roles.readings(cells, {}))


def read(
    path: Path,
    space: Space | None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    answers: Mapping[Any, str] | None = None,
) -> Reading:
    """The space is the given one, or else the one that the data spans."""
    if decimal is not None:
        require_choice("decimal mark", decimal, numerals.MARKS)
    columns = columns or {}
    sheet = sheets.read(path, lambda cells: _is_header(cells, columns), encoding)
    try:
        require(
            sheet and any(roles.readings(sheet.header, columns)),
            "no header found with two sides and an answer, such as a_<name>, b_<name> and result, "
            "or with parameters and a response; --columns a=... b=... result=... names them",
        )
        assert sheet is not None
        require(sheet.rows, "there are no rows below the header")
        for name, count in collections.Counter(filter(None, map(folded, sheet.header))).items():
            require(count == 1, f"the column {name} appears twice")
        found = _chosen(sheet, space, columns)
        if found.log:
            _sort_a_log(sheet, found, space, columns)
        else:
            _sort_pairs(sheet, found, columns)
        found.parameters = _parameter_columns(found, space)
        rows = Rows(sheet, found, Values(sheet, found.parameters, space, decimal), answers or {})
        comparisons = rows.comparisons()
        require(evidence(comparisons), "there are no comparisons")
        check_size(comparisons)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Reading(rows.values.space, comparisons, rows.last, account.of(path, rows, comparisons))
