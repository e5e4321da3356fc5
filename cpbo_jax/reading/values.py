"""The settings in a table's cells, and the parameters that they span."""

import collections
import contextlib
import datetime
import functools
import re
from collections.abc import Iterator
from typing import Any

from cpbo_jax import files
from cpbo_jax.errors import InputError, require
from cpbo_jax.reading import numerals
from cpbo_jax.reading.marks import ITEM
from cpbo_jax.reading.sheets import Sheet, Uncomputed
from cpbo_jax.space import limits
from cpbo_jax.space.parameter import Categorical, Numeric, Parameter, Value, as_number, folded
from cpbo_jax.space.space import Setting, Space

_MISSING = {"na", "n/a", "#n/a", "nan", "null", "-", "?"}
_LABELS = {ITEM, "sample", "id", "code", "product", "stimulus", "option", "player", "team", "name"}
_LABELS |= {"image", "picture", "photo", "video", "clip", "track", "design", "variant", "recipe"}
_SPELLINGS = 4  # of each value, for which a first look at the limit leaves room
_MOMENTS = datetime.date | datetime.time | datetime.timedelta


def text(cell: Any) -> str:
    """An apostrophe, as in a spreadsheet, marks as text what looks like a number or formula."""
    given = str(cell)
    return given[1:] if given[:1] == "'" and numerals.looks_numeric(given) else files.restore(given)


@contextlib.contextmanager
def at(sheet: Sheet, row: int, column: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"row {row}, column {sheet.header[column]}: {error}") from error


def require_stored(cell: Any) -> None:
    require(
        not isinstance(cell, Uncomputed),
        "the formula has no stored value; open the workbook in a spreadsheet and save it again",
    )


def _require_plain(cell: Any) -> None:
    require_stored(cell)
    require(
        not isinstance(cell, _MOMENTS),
        f"{cell} is a date or time; write it as a number, or leave it out with --columns ignore=",
    )


def _are_codes(name: str, cells: list[Any], by_name: bool) -> bool:
    """Whole numbers that only name things: answers or a title say so, or one begins with 0."""
    if not all(re.fullmatch(r"\d+", str(cell)) for cell in cells):
        return False
    titled = re.split(r"[\s_]", folded(name))[-1] in _LABELS
    return by_name or titled or any(re.match(r"0\d", str(cell)) for cell in cells)


class Values:
    """`columns` are those of each parameter. Without a space, it is the one that the data spans."""

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[str, list[int]],
        space: Space | None,
        mark: str | None,
        by_name: bool,
    ) -> None:
        self.sheet, self.columns, self.by_name = sheet, columns, by_name
        used = [column for several in columns.values() for column in several]
        self.mark = mark or numerals.decimal_mark({row[i] for _, row in sheet.rows for i in used})
        self.space = space or Space(tuple(map(self._infer, columns)))
        self._known = functools.lru_cache(maxsize=None, typed=True)(self._value)

    def number(self, cell: Any) -> float:
        _require_plain(cell)
        return as_number("a value", numerals.number(cell, self.mark, self.sheet.delimiter))

    def _infer(self, name: str) -> Parameter:
        """Numbers must be clean, so that a typo or a unit never makes a category."""
        cells: dict[Any, tuple[int, int]] = {}
        uses: collections.Counter[Any] = collections.Counter()
        for number, row in self.sheet.rows:
            for column in self.columns[name]:
                cells.setdefault(row[column], (number, column))
                uses[row[column]] += 1
            if len(cells) > _SPELLINGS * limits.CANDIDATES:
                raise InputError(f"{name} has more values than the limit of {limits.CANDIDATES:,}")
        alone = len(self.columns) == 1
        numeric = any(map(numerals.is_number, cells)) or all(map(numerals.is_quantity, cells))
        named = alone and (name == ITEM or self.by_name) and not all(map(numerals.is_number, cells))
        numeric = numeric and not named and not _are_codes(name, list(cells), self.by_name)
        values: dict[Any, Value] = {}
        # A name is spelled as it most often is.
        for cell in cells if numeric else dict(uses.most_common()):
            with at(self.sheet, *cells[cell]):
                _require_plain(cell)
                require(cell != "", "the cell is empty; --space names the columns to read")
                require(
                    folded(cell) not in _MISSING,
                    f"{cell!r} is a missing value, unless --space lists it",
                )
                require(
                    not numeric or numerals.is_number(cell),
                    f"{str(cell)!r} is not a number; --space can list it as a choice",
                )
                value = self.number(cell) if numeric else text(cell)
                key = value if numeric else folded(value).rstrip(".,;:!").lstrip("0")
                twin = values.setdefault(key, value)
                require(
                    numeric or folded(twin) == folded(value),
                    f"{value!r} may be a slip for {twin!r}; --space can list both as choices",
                )
        ordered = [
            values[key]
            for key in sorted(values, key=lambda key: key if numeric else folded(values[key]))
        ]
        if numeric and len(ordered) > 1:
            return Numeric(name, ordered[0], ordered[-1])  # type: ignore[arg-type]
        most = limits.CANDIDATES if alone else limits.COORDINATES
        require(
            len(ordered) <= most,
            f"the column {name} has {len(ordered):,} texts, past the limit of {most:,}"
            + ("" if alone else "; --columns ignore= leaves columns out"),
        )
        return Categorical(name, tuple(ordered))

    def _value(self, index: int, cell: Any) -> Value:
        parameter = self.space.parameters[index]
        _require_plain(cell)
        require(cell != "", "the cell is empty")
        if isinstance(parameter, Categorical):
            with contextlib.suppress(InputError):
                return parameter.accept(text(cell))
            return parameter.accept(self.number(cell) if numerals.is_number(cell) else cell)
        return parameter.accept(self.number(cell))

    def setting(self, number: int, row: list[Any], side: int) -> Setting:
        values = []
        for index, columns in enumerate(self.columns.values()):
            try:
                values.append(self._known(index, row[columns[side]]))
            except InputError:
                with at(self.sheet, number, columns[side]):
                    raise
        return tuple(values)
