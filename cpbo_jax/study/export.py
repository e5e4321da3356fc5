"""A study's comparisons as a CSV file in the pairs layout."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from cpbo_jax import files
from cpbo_jax.errors import require
from cpbo_jax.reading import numerals
from cpbo_jax.space.comparison import Comparison
from cpbo_jax.space.parameter import Value
from cpbo_jax.space.space import Space
from cpbo_jax.study import storage

_RESULTS = {"better": "a", "same": "same", "worse": "b", "failed": "b"}


def _cell(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    return f"'{value}" if numerals.looks_numeric(value) else files.defuse(value)


def write(path: Path, space: Space, comparisons: Iterable[Comparison]) -> None:
    """The candidate is a and the reference is b."""
    if path.is_file():
        with path.open("rb") as existing:
            require(
                existing.read(16) != storage.MAGIC, f"{path} is a database; export to another file"
            )
    require(path.suffix.lower() not in (".xlsx", ".xls"), "an export is CSV; name it .csv")
    buffer = io.StringIO()
    # Text is quoted, so that a spreadsheet that splits at semicolons finds no new cell inside it.
    risky = any(mark in str(space.specification()) for mark in (";", "\\t"))
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)
    sides = [f"{side}_{name}" for side in "ab" for name in space.names]
    writer.writerow([*sides, "result", "count", "failed"])
    for candidate, reference, answer, times, _ in comparisons:
        failed = "yes" if answer == "failed" else "no"
        writer.writerow([*map(_cell, candidate + reference), _RESULTS[answer], times, failed])
    content = buffer.getvalue()
    # Excel takes UTF-8 for a code page unless it is marked.
    files.write_atomically(path, content.encode("ascii" if content.isascii() else "utf-8-sig"))
