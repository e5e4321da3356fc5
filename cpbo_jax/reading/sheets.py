"""The cells of a CSV, TSV or xlsx file, from the header row down."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cpbo_jax.errors import InputError, require
from cpbo_jax.reading import text
from cpbo_jax.space import limits

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_UNPACKED_BYTES = 5 * limits.DATA_BYTES

IsHeader = Callable[[list[str]], bool]


class Sheet(NamedTuple):
    header: list[str]
    rows: list[tuple[int, list[Any]]]  # the number that a spreadsheet shows, and the cells
    delimiter: str | None  # None for xlsx


class Uncomputed:
    """A formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula with no stored value"


def _values(page: Any, formulas: Any) -> Iterator[list[Any]]:
    """A formula whose value is empty text has that type, and no value either."""
    for part in (page, formulas):
        part.reset_dimensions()  # some programs record a wrong size
    for cells, sources in zip(page.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            Uncomputed()
            if source.data_type == "f" and cell.value is None and cell.data_type == "n"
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


def _below_header(rows: Iterator[Any], is_header: IsHeader, delimiter: str | None) -> Sheet | None:
    numbered = enumerate(map(_clean, rows), 1)
    for _, cells in itertools.islice(numbered, _HEADER_WITHIN):
        if is_header(header := list(map(str, cells))):
            break
    else:
        return None
    require(len(header) <= limits.COLUMNS, f"more than the limit of {limits.COLUMNS} columns")
    body: list[tuple[int, list[Any]]] = []
    for number, cells in numbered:
        if not cells or cells == header:  # joined files repeat it
            continue
        require(len(body) < limits.ROWS, f"more than the limit of {limits.ROWS:,} rows")
        if len(cells) > len(header):
            raise InputError(
                f"row {number} has {len(cells)} cells, but the header has {len(header)}"
            )
        body.append((number, cells + [""] * (len(header) - len(cells))))
    return Sheet(header, body, delimiter)


def _delimited(content: str, is_header: IsHeader) -> Sheet | None:
    for delimiter in _DELIMITERS:
        lines = io.StringIO(content, newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            if sheet := _below_header(reader, is_header, delimiter):
                return sheet
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}") from error
    return None


def _workbook(content: bytes, is_header: IsHeader) -> Sheet | None:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        require(unpacked <= _UNPACKED_BYTES, f"unpacks to more than {_UNPACKED_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            book, sources = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            sheets = {}
            for page, formulas in zip(book.worksheets, sources.worksheets, strict=True):
                if sheet := _below_header(_values(page, formulas), is_header, None):
                    sheets[page.title] = sheet
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError("not a readable xlsx workbook") from error
    require(len(sheets) <= 1, f"sheets {' and '.join(sheets)} each hold comparisons; keep one")
    return next(iter(sheets.values()), None)


def read(path: Path, is_header: IsHeader, encoding: str | None) -> Sheet | None:
    """The kind of file is told by its content, not its name. None if no row is a header."""
    content = text.read_bytes(path, limits.DATA_BYTES)
    require(
        not content.startswith(b"\xd0\xcf\x11\xe0"), f"{path} is an old xls file; save it as xlsx"
    )
    decoded = None if content.startswith(b"PK\x03\x04") else text.decode(path, content, encoding)
    try:
        return _workbook(content, is_header) if decoded is None else _delimited(decoded, is_header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
