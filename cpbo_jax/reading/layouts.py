"""Comparisons from a sheet in either layout: a row per pair, or a log with a row per candidate."""

import collections
import contextlib
import functools
import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cpbo_jax import files
from cpbo_jax.errors import InputError, require, require_choice, require_count
from cpbo_jax.reading import numerals, sheets
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import ANSWERS, Comparison, check_size
from cpbo_jax.space.parameter import Categorical, Numeric, Parameter, Value, as_number, folded
from cpbo_jax.space.space import Setting, Space

_SIDE = re.compile(r"([ab])[_ ]\s*(.+)", re.IGNORECASE | re.DOTALL)
_RESULTS = {"a": "better", "b": "worse", "same": "same"}
_RESPONSES = {answer: answer for answer in ANSWERS}
_SCORES = {1.0: "better", 0.0: "same", -1.0: "worse"}
_FAILED = {"": False, "no": False, "false": False, "yes": True, "true": True}
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "-", "?"}
_log = logging.getLogger("cpbo_jax")


def _is_pairs(header: list[str]) -> bool:
    return "result" in map(folded, header) and any(map(_SIDE.fullmatch, header))


def _is_header(cells: list[str]) -> bool:
    named = [folded(cell) for cell in cells if cell]
    return _is_pairs(cells) or ("response" in named and len(named) > 1)


def _word(cell: Any, words: Mapping[str, Any]) -> Any:
    require(folded(cell) in words, f"{str(cell)!r} is not one of {', '.join(filter(None, words))}")
    return words[folded(cell)]


def _text(cell: Any) -> str:
    """An apostrophe, as in a spreadsheet, marks as text what looks like a number or formula."""
    text = str(cell)
    return text[1:] if text[:1] == "'" and numerals.looks_numeric(text) else files.restore(text)


class _Reader:
    def __init__(self, sheet: Sheet, space: Space | None, mark: str | None) -> None:
        self.sheet, self.pairs = sheet, _is_pairs(sheet.header)
        require(sheet.rows, "there are no rows below the header")
        self.special = self._special_columns()
        self.columns = self._parameter_columns(space)
        used = [column for columns in self.columns.values() for column in columns]
        self.mark = mark or numerals.decimal_mark({row[i] for _, row in sheet.rows for i in used})
        self.space = space or Space(tuple(map(self._infer, self.columns)))
        self.value = functools.lru_cache(maxsize=None, typed=True)(self._value)

    @contextlib.contextmanager
    def at(self, row: int, column: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"row {row}, column {self.sheet.header[column]}: {error}") from error

    def _special_columns(self) -> dict[str, int]:
        names = [folded(name) for name in self.sheet.header]
        for name, count in collections.Counter(filter(None, names)).items():
            require(count == 1, f"the column {name} appears twice")
        wanted = ("result", "count", "failed") if self.pairs else ("response",)
        return {name: names.index(name) for name in wanted if name in names}

    def _parameter_columns(self, space: Space | None) -> dict[str, list[int]]:
        """Each parameter's column, or its a and b columns. A space leaves the others unread."""
        found: dict[str, tuple[str, dict[str, int]]] = {}
        for column, title in enumerate(self.sheet.header):
            side = _SIDE.fullmatch(title) if self.pairs else None
            if side or (title and not self.pairs and column not in self.special.values()):
                letter, name = (side[1].lower(), side[2]) if side else ("", title)
                sides = found.setdefault(folded(name), (name, {}))[1]
                require(letter not in sides, f"the column {title} appears twice")
                sides[letter] = column
        require_count(
            "the number of parameters", len(space.names if space else found), 1, limits.PARAMETERS
        )
        columns = {}
        for name in space.names if space else [name for name, _ in found.values()]:
            _, sides = found.get(folded(name), (name, {}))
            for letter in "ab" if self.pairs else [""]:
                require(letter in sides, f"there is no column {letter and letter + '_'}{name}")
            columns[name] = [sides[letter] for letter in sorted(sides)]
        return columns

    def _number(self, cell: Any) -> float:
        return as_number("a value", numerals.number(cell, self.mark, self.sheet.delimiter))

    def _infer(self, name: str) -> Parameter:
        """Numbers must be clean, so that a typo or a unit never makes a category."""
        cells: dict[Any, tuple[int, int]] = {}
        for number, row in self.sheet.rows:
            for column in self.columns[name]:
                cells.setdefault(row[column], (number, column))
        numeric = any(map(numerals.is_number, cells)) or all(map(numerals.is_quantity, cells))
        values: dict[Any, Value] = {}
        for cell, place in cells.items():
            with self.at(*place):
                require(cell != "", "the cell is empty; --space names the columns to read")
                require(
                    folded(cell) not in _MISSING,
                    f"{cell!r} is a missing value, unless --space lists it",
                )
                require(
                    not numeric or numerals.is_number(cell),
                    f"{str(cell)!r} is not a number; --space can list it as a choice",
                )
                value = self._number(cell) if numeric else _text(cell)
                key = value if numeric else folded(value).rstrip(".,;:!")
                twin = values.setdefault(key, value)
                require(
                    numeric or folded(twin) == folded(value),
                    f"{value!r} may be a slip for {twin!r}; --space can list both as choices",
                )
        ordered = [values[key] for key in sorted(values)]
        if numeric and len(ordered) > 1:
            return Numeric(name, ordered[0], ordered[-1])  # type: ignore[arg-type]
        require(
            len(ordered) <= limits.COORDINATES,
            f"the column {name} has {len(ordered)} texts; --space names the columns to read",
        )
        if not numeric and not self.pairs:
            _log.warning("the column %s is read as a parameter with choices (see --space)", name)
        return Categorical(name, tuple(ordered))

    def _value(self, index: int, cell: Any) -> Value:
        parameter = self.space.parameters[index]
        require(cell != "", "the cell is empty")
        if isinstance(parameter, Categorical):
            with contextlib.suppress(InputError):
                return parameter.accept(_text(cell))
            return parameter.accept(self._number(cell) if numerals.is_number(cell) else cell)
        return parameter.accept(self._number(cell))

    def _setting(self, number: int, row: list[Any], side: int) -> Setting:
        values = []
        for index, columns in enumerate(self.columns.values()):
            try:
                values.append(self.value(index, row[columns[side]]))
            except InputError:
                with self.at(number, columns[side]):
                    raise
        return tuple(values)

    def pair_rows(self) -> Iterator[Comparison]:
        for number, row in self.sheet.rows:
            a, b = self._setting(number, row, 0), self._setting(number, row, 1)
            with self.at(number, self.special["result"]):
                answer, times = _word(row[self.special["result"]], _RESULTS), 1
            if (column := self.special.get("count")) is not None:
                with self.at(number, column):
                    times = self._number(row[column])  # type: ignore[assignment]
                    require_count("the count", times, 0, limits.COUNT)
            if (column := self.special.get("failed")) is not None:
                with self.at(number, column):
                    if _word(row[column], _FAILED):
                        require(answer == "worse", "a failed, so the result must be b")
                        answer = "failed"
            if times:
                yield Comparison(a, b, answer, times)

    def log_rows(self) -> Iterator[Comparison]:
        """After a failed candidate, the last good one stays the reference."""
        column, reference = self.special["response"], None
        for number, row in self.sheet.rows:
            candidate, cell = self._setting(number, row, 0), row[column]
            with self.at(number, column):
                if reference is None:
                    require(cell == "", "the first row has nothing above it, so leave it empty")
                    reference = candidate
                    continue
                score = self._number(cell) if numerals.is_number(cell) else None
                answer = _SCORES[score] if score in _SCORES else _word(cell, _RESPONSES)
            yield Comparison(candidate, reference, answer)
            reference = reference if answer == "failed" else candidate


def read(
    path: Path, space: Space | None, encoding: str | None = None, decimal: str | None = None
) -> tuple[Space, list[Comparison]]:
    """The comparisons, and the space: the given one, or else the one that the data spans."""
    if decimal is not None:
        require_choice("decimal mark", decimal, numerals.MARKS)
    sheet = sheets.read(path, _is_header, encoding)
    if sheet is None:
        raise InputError(
            f"{path}: no header found; it needs the columns a_<name>, b_<name> and result, "
            "or a column per parameter and response"
        )
    try:
        reader = _Reader(sheet, space, decimal)
        comparisons = list(reader.pair_rows() if reader.pairs else reader.log_rows())
        require(comparisons, "there are no comparisons")
        check_size(comparisons)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return reader.space, comparisons
