"""Comparisons from a table in any layout, with an account of how it was read."""

import collections
import logging
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cpbo_jax.errors import InputError, require, require_choice
from cpbo_jax.reading import choosing, description, numerals, roles, sheets
from cpbo_jax.reading.rows import Rows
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


def _is_header(cells: list[str], columns: Mapping[str, Any]) -> bool:
    if named := [name for names in roles.named(columns).values() for name in names]:
        return sum(map(bool, cells)) > 1 and any(folded(n) in map(folded, cells) for n in named)
    return bool(roles.readings(cells, {}))


def read(
    path: Path,
    space: Space | None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    answers: Mapping[Any, str] | None = None,
    winner: str | None = None,
) -> Reading:
    """The space is the given one, or else the one that the data spans."""
    if decimal is not None:
        require_choice("decimal mark", decimal, numerals.MARKS)
    columns = columns or {}
    sheet = sheets.read(path, lambda cells: _is_header(cells, columns), encoding)
    try:
        require(
            sheet and roles.readings(sheet.header, columns),
            "no header found with two sides and an answer, such as a_<name>, b_<name> and result, "
            "or with parameters and a response; --columns names them, as in a=... b=... "
            "result=..., or winner=... loser=...",
        )
        assert sheet is not None
        require(sheet.rows, "there are no rows below the header")
        for name, count in collections.Counter(filter(None, map(folded, sheet.header))).items():
            require(count == 1, f"the column {name} appears twice")
        found = choosing.chosen(sheet, space, columns, answers or {}, winner)
        given = Values(sheet, found.roles.parameters, space, decimal, found.by_name)
        rows = Rows(sheet, found, given)
        comparisons = rows.comparisons()
        require(evidence(comparisons), "there are no comparisons")
        check_size(comparisons)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    said = description.of(path, rows, comparisons)
    return Reading(given.space, comparisons, rows.samples, rows.sides, rows.last, said)
