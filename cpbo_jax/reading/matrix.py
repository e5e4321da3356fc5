"""A square table of how often each item beat each other, as a table of pairs."""

import itertools
from typing import Any

from cpbo_jax.errors import require
from cpbo_jax.reading import numerals
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.space.parameter import folded

WINNERS = ("rows", "columns")
_HEADER = ["item_a", "item_b", "wins_a", "wins_b"]


def _is_nothing(cell: Any) -> bool:
    return not numerals.is_number(cell) or not any(digit in str(cell) for digit in "123456789")


def _square(sheet: Sheet) -> tuple[list[str], list[tuple[int, list[Any]]]] | None:
    """The items and their rows, in one order. A first column may name the rows."""
    names, rows = sheet.header, sheet.rows
    if len(names) == len(rows) + 1:
        names, named = names[1:], {folded(cells[0]): (n, cells[1:]) for n, cells in rows}
        rows = [named[folded(name)] for name in names if folded(name) in named]
    if len(names) != len(rows) or len(names) < 2:
        return None
    own = [cells[place] for place, (_, cells) in enumerate(rows)]
    others = [cell for i, (_, cells) in enumerate(rows) for cell in cells[:i] + cells[i + 1 :]]
    counts = all(cell == "" or numerals.is_number(cell) for cell in others)
    return (names, rows) if counts and all(map(_is_nothing, own)) else None


def as_pairs(sheet: Sheet, winner: str | None) -> Sheet | None:
    """None if the table is no such matrix."""
    if not (found := _square(sheet)):
        require(
            winner not in WINNERS,
            f"--winner {winner} needs a square table of counts with an empty diagonal, whose rows "
            "are named in its first column or follow the order of its columns",
        )
        return None
    require(
        winner in WINNERS,
        "this is a matrix of wins: add --winner rows if a cell counts the wins of its row's item "
        "over its column's, or else --winner columns",
    )
    (names, rows), pairs = found, []
    for a, b in itertools.combinations(range(len(names)), 2):
        counts = [rows[a][1][b], rows[b][1][a]][:: 1 if winner == "rows" else -1]
        if not all(map(_is_nothing, counts)):
            pairs.append((rows[a][0], [names[a], names[b], *counts]))
    return Sheet(_HEADER, pairs, sheet.delimiter)
