"""Numbers as people write them, with a point or a comma, and never by guessing."""

import functools
import re
from collections.abc import Iterable
from typing import Any

from cpbo_jax.errors import InputError

MARKS = (".", ",")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_QUANTITY = re.compile(r"[-−+$€£¥\s]*\d[\d.,\s]*\D*")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


@functools.lru_cache(maxsize=2**14)
def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that can read it."""
    text = text.translate(_PLAIN)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(readings(cell))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_quantity(cell: Any) -> bool:
    """A number with a currency sign before it or a unit after it."""
    return bool(_QUANTITY.fullmatch(str(cell))) and not is_number(cell)


def looks_numeric(text: str) -> bool:
    """Whether text needs an apostrophe before it to stay text."""
    return is_number(text.lstrip("'")) or is_quantity(text.lstrip("'"))


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The one mark that the unambiguous cells use, if there is one."""
    found = [readings(cell) for cell in cells if isinstance(cell, str)]
    marks = {mark for reading in found if len(reading) == 1 for mark in reading}
    return marks.pop() if len(marks) == 1 else None


def number(cell: Any, mark: str | None, delimiter: str | None) -> float:
    """Without other evidence, 1.234 is a fraction, except where semicolons suggest otherwise."""
    if not is_number(cell):
        raise InputError(f"{str(cell)!r} is not a number")
    if not isinstance(cell, str):
        return cell
    values = readings(cell)
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if mark is None and "," not in cell and delimiter != ";":
        mark = "."
    if mark is None:
        raise InputError(
            f"{cell!r} could be {values['.']:g} or {values[',']:g}; "
            "name the decimal mark with --decimal"
        )
    return values[mark]
