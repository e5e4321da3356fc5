"""The rows that `--where` keeps."""

from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import require, unknown
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.verdicts import word
from cpbo_jax.space.parameter import folded


def _values(given: Any) -> set[str]:
    if isinstance(given, str):
        return {word(value.strip()) for value in [given, *given.split(",")]}
    return set(map(word, given if isinstance(given, Iterable) else [given]))


def kept(sheet: Sheet, where: Mapping[str, Any]) -> tuple[Sheet, list[str]]:
    """The sheet with the rows that pass every test, and the titles of the columns tested.

    A key that ends in ! leaves out the rows with its values, and any other keeps only those.
    """
    require(isinstance(where, Mapping), "where must map names of columns to their values")
    places, rows, titles = list(map(folded, sheet.header)), sheet.rows, []
    for key, given in where.items():
        name, wanted = str(key).removesuffix("!"), _values(given)
        if folded(name) not in places:
            raise unknown("column", name, filter(None, sheet.header))
        column = places.index(folded(name))
        present = {word(cells[column]) for _, cells in sheet.rows}
        require(
            wanted & present,
            f"no row has {name}={given}; there is {', '.join(sorted(present)[:10])}",
        )
        rows = [row for row in rows if (word(row[1][column]) in wanted) == (name == key)]
        titles.append(sheet.header[column])
    require(rows, "--where leaves no rows")
    return sheet._replace(rows=rows), titles


def require_unbroken(whole: Sheet, part: Sheet) -> None:
    """Of a log, in which each answer is about the row before."""
    numbers = [number for number, _ in part.rows]
    between = [number for number, _ in whole.rows if numbers[0] <= number <= numbers[-1]]
    require(
        between == numbers,
        "--where takes rows out of the middle of a log, whose answers are each about the row "
        "before; give the column that marks them the role aside, with --columns",
    )
