"""A table of items: a row for each, with its features and its true utility."""

from pathlib import Path
from typing import Any

import numpy as np

from cpbo_jax.errors import InputError, require, require_choice, require_count
from cpbo_jax.reading import numerals, sheets
from cpbo_jax.space import limits


def _number(sheet: sheets.Sheet, mark: str | None, row: int, name: str, cell: Any) -> float:
    try:
        return float(numerals.number(cell, mark, sheet.delimiter))
    except InputError as error:
        raise InputError(f"row {row}, column {name}: {error}") from error


def _table(
    sheet: sheets.Sheet, utility: str, features: list[str] | None, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    header = sheet.header
    require_count("the number of items", len(sheet.rows), 2, limits.ITEMS)
    named = [name for name in header if name]
    require(len(set(named)) == len(named), "two columns have one name")
    cells = {
        name: [row[place] for _, row in sheet.rows] for place, name in enumerate(header) if name
    }
    mark = decimal or numerals.decimal_mark(cell for _, row in sheet.rows for cell in row)

    def numbers(name: str) -> np.ndarray:
        pairs = zip(sheet.rows, cells[name], strict=True)
        return np.array([_number(sheet, mark, row, name, cell) for (row, _), cell in pairs])

    def columns(name: str) -> list[np.ndarray]:
        """A column of words has one per word, unless it only names the items."""
        if 2 * sum(map(numerals.is_number, cells[name])) > sum(c != "" for c in cells[name]):
            return [numbers(name)]
        words = list(dict.fromkeys(map(str, cells[name])))
        if features is None and 2 * len(words) > len(sheet.rows):
            return []
        return [np.array([str(cell) == word for cell in cells[name]]) for word in words]

    for name in [utility, *(features or [])]:
        require_choice("column", name, cells)
    require(utility not in (features or []), f"the utility {utility} cannot be a feature too")
    found = [c for name in features or cells if name != utility for c in columns(name)]
    require(found, "no column holds a feature")
    return np.column_stack(found).astype(float), numbers(utility)


def read(
    path: Path,
    utility: str,
    features: list[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The features, by default every other column, and the utilities."""
    if decimal is not None:
        require_choice("decimal mark", decimal, numerals.MARKS)
    sheet = sheets.read(
        path, [sheets.Search(lambda row: utility in row and len(row) > 1)], encoding
    )
    if sheet is None:
        raise InputError(f"{path}: no header has the column {utility!r}")
    try:
        return _table(sheet, utility, features, decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
