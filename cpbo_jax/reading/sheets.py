"""The cells of a CSV, TSV or xlsx file, from the header row down."""

import csv
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cpbo_jax.errors import InputError, require
from cpbo_jax.reading import text
from cpbo_jax.space import limits

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_BESIDE = 8  # columns past the header that are looked at; formats may reach thousands further
_UNPACKED_BYTES = 5 * limits.DATA_BYTES

IsHeader = Callable[[list[str]], bool]
RowsOf = Callable[[int | None], Iterator[list[Any]]]  # from the top, with at least so many columns


class Sheet(NamedTuple):
    header: list[str]
    rows: list[tuple[int, list[Any]]]  # the number that a spreadsheet shows, and the cells
    delimiter: str | None  # None for xlsx


class Search(NamedTuple):
    """A way to find the header."""

    is_header: IsHeader
    first_only: bool = False  # whether only the first row that is as wide as the next may be it


class Uncomputed:
    """A formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula with no stored value"


def _values(page: Any, formulas: Any, stale: bool, width: int | None) -> Iterator[list[Any]]:
    """A formula whose value is empty text has that type, and no value either.

    A program that cannot calculate may store 0, and ask the next to calculate the `stale` book.
    """
    for part in (page, formulas):
        part.reset_dimensions()  # some programs record a wrong size
    absent = (None, 0) if stale else (None,)
    both = page.iter_rows(max_col=width), formulas.iter_rows(max_col=width)
    for cells, sources in zip(*both, strict=True):
        yield [
            Uncomputed()
            if source.data_type == "f" and cell.value in absent and cell.data_type == "n"
            else cell.value
            for cell, source in zip(cells, sources, strict=True)
        ]


def _clean(row: Iterable[Any]) -> list[Any]:
    cells = [
        "" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _require_closed(number: int, cells: list[str], delimiter: str, width: int) -> None:
    """A quote that is left open swallows the rows below it."""
    for cell in (cell for cell in cells if "\n" in cell):
        require(
            all(2 * line.count(delimiter) < width - 1 for line in cell.split("\n")[1:]),
            f"line {number} opens a quote that takes in the lines below it; close or remove it",
        )


def _below_header(rows: RowsOf, search: Search, delimiter: str | None) -> Sheet | None:
    top, only = 0, _first_wide_row(rows) if search.first_only else None
    for cells in itertools.islice(map(_clean, rows(None)), _HEADER_WITHIN):
        require(len(cells) <= limits.COLUMNS, f"more than the limit of {limits.COLUMNS} columns")
        top += 1
        header = list(map(str, cells))
        if header and only in (None, header) and search.is_header(header):
            break
    else:
        return None
    numbered = itertools.islice(enumerate(map(_clean, rows(len(header) + _BESIDE)), 1), top, None)
    body: list[tuple[int, list[Any]]] = []
    for number, cells in numbered:
        if not cells or cells == header:  # joined files repeat it
            continue
        require(len(body) < limits.ROWS, f"more than the limit of {limits.ROWS:,} rows")
        if len(cells) > len(header):
            raise InputError(
                f"row {number} has {len(cells)} cells, but the header has {len(header)}"
            )
        if delimiter and "cpbo_id" not in header:
            _require_closed(number, cells, delimiter, len(header))
        body.append((number, cells + [""] * (len(header) - len(cells))))
    return Sheet(header, body, delimiter)


def _lines(content: str, delimiter: str, width: int | None) -> Iterator[list[str]]:
    lines = io.StringIO(content, newline=None)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}; is a quote left open?") from error


def _delimited(content: str, search: Search) -> Sheet | None:
    delimiters = list(_DELIMITERS)
    if search.first_only:  # with no title to go by, the one that most lines have
        lines = content.splitlines()[:_HEADER_WITHIN]
        delimiters = [max(_DELIMITERS[::-1], key=lambda mark: sum(mark in line for line in lines))]
    for delimiter in delimiters:
        if sheet := _below_header(functools.partial(_lines, content, delimiter), search, delimiter):
            return sheet
    return None


def _workbook(content: bytes, search: Search) -> Sheet | None:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            require(unpacked <= _UNPACKED_BYTES, f"unpacks to more than {_UNPACKED_BYTES:,} bytes")
            # openpyxl reports this attribute as set wherever it is absent.
            stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        with warnings.catch_warnings(action="ignore"):
            book, sources = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            sheets = {}
            for page, formulas in zip(book.worksheets, sources.worksheets, strict=True):
                rows = functools.partial(_values, page, formulas, bool(stale))
                if sheet := _below_header(rows, search, None):
                    sheets[page.title] = sheet
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError("not a readable xlsx workbook") from error
    require(len(sheets) <= 1, f"sheets {' and '.join(sheets)} each hold comparisons; keep one")
    return next(iter(sheets.values()), None)


def _first_wide_row(rows: RowsOf) -> list[str]:
    """The first that has several cells, and no fewer than the row below it."""
    top = [cells for cells in itertools.islice(map(_clean, rows(None)), _HEADER_WITHIN) if cells]
    wide = (
        a for a, b in itertools.pairwise(top) if sum(c != "" for c in a) > 1 and len(a) >= len(b)
    )
    return list(map(str, next(wide, [])))


def read(path: Path, searches: Sequence[Search], encoding: str | None) -> Sheet | None:
    """The kind of file is told by its content, not its name. None if no search finds a header."""
    content = text.read_bytes(path, limits.DATA_BYTES)
    require(
        not content.startswith(b"\xd0\xcf\x11\xe0"), f"{path} is an old xls file; save it as xlsx"
    )
    decoded = None if content.startswith(b"PK\x03\x04") else text.decode(path, content, encoding)
    try:
        found = (
            _workbook(content, s) if decoded is None else _delimited(decoded, s) for s in searches
        )
        return next(filter(None, found), None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
