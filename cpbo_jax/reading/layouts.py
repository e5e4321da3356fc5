"""Comparisons from a table in any layout, with an account of how it was read."""

import collections
import logging
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cpbo_jax.errors import InputError, require, require_choice
from cpbo_jax.reading import choosing, description, filters, matrix, numerals, roles, sheets
from cpbo_jax.reading.rows import Rows
from cpbo_jax.reading.sheets import Search
from cpbo_jax.reading.values import Values
from cpbo_jax.space.comparison import Comparison, check_size, evidence
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting, Space


class Reading(NamedTuple):
    space: Space
    comparisons: list[Comparison]
    samples: dict[Hashable, Setting]  # in the file's order
    sides: list[tuple[Hashable, Hashable]]  # the samples of each comparison
    last: Hashable | None  # the last sample of a log
    description: str

    def announce(self) -> None:
        logging.getLogger("cpbo_jax").warning("%s", self.description)


def _searches(columns: Mapping[str, Any]) -> list[Search]:
    """Titles that name the answer mark a header anywhere. A row of data may pass for less."""
    named = {folded(name) for names in roles.named(columns).values() for name in names}

    def titled(cells: list[str]) -> bool:
        if named:
            return sum(map(bool, cells)) > 1 and not named.isdisjoint(map(folded, cells))
        return any(not each.guessed for each in roles.readings(cells, {}))

    def paired(cells: list[str]) -> bool:
        return any(not each.log for each in roles.readings(cells, {}))

    return [Search(titled), Search(paired, True), Search(bool, True)]


def _ignoring(header: list[str], columns: Mapping[str, Any], tested: list[str]) -> dict[str, Any]:
    """A column that only says which rows count is no parameter, and raises no question."""
    named, found = roles.named(columns), roles.readings(header, columns)
    pairs = (pair for each in found if not each.log for pair in each.parameters.values())
    used = {header[column] for pair in pairs for column in pair}
    used |= {
        header[column] for each in found if not each.guessed for column in each.special.values()
    }
    taken = {*map(folded, used), *(folded(name) for names in named.values() for name in names)}
    spare = [title for title in dict.fromkeys(tested) if folded(title) not in taken]
    return {**columns, "ignore": [*named.get("ignore", ()), *spare]} if spare else dict(columns)


def read(
    path: Path,
    space: Space | None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    answers: Mapping[Any, str] | None = None,
    winner: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Reading:
    """The space is the given one, or else the one that the data spans."""
    if decimal is not None:
        require_choice("decimal mark", decimal, numerals.MARKS)
    columns = columns or {}
    sheet = sheets.read(path, _searches(columns), encoding)
    try:
        require(sheet, "no header found: a table needs a row of titles, and rows below it")
        assert sheet is not None
        require(sheet.rows, "there are no rows below the header")
        for name, count in collections.Counter(filter(None, map(folded, sheet.header))).items():
            require(count == 1, f"the column {name} appears twice")
        titled = columns or any(not each.guessed for each in roles.readings(sheet.header, {}))
        if (winner in matrix.WINNERS or not titled) and (pairs := matrix.as_pairs(sheet, winner)):
            sheet, winner = pairs, None
        whole, (sheet, tested) = sheet, filters.kept(sheet, where or {})
        columns = _ignoring(sheet.header, columns, tested)
        found = choosing.chosen(sheet, space, columns, answers or {}, winner)
        if found.roles.log:
            filters.require_unbroken(whole, sheet)
        given = Values(sheet, found.roles.parameters, space, decimal, found.by_name)
        rows = Rows(sheet, found, given)
        comparisons = rows.comparisons()
        require(evidence(comparisons), "there are no comparisons")
        check_size(comparisons)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    said = description.of(path, rows, comparisons)
    if left := len(whole.rows) - len(sheet.rows):
        said += f"\n  Left out by --where: {left:,} row(s)"
    return Reading(given.space, comparisons, rows.samples, rows.sides, rows.last, said)
