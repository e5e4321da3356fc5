"""A study's comparisons as a CSV file in the pairs layout."""

import csv
import io
from pathlib import Path

from cpbo_jax import files
from cpbo_jax.errors import require
from cpbo_jax.reading import numerals
from cpbo_jax.space.comparison import SKIP
from cpbo_jax.space.parameter import Value
from cpbo_jax.study import storage
from cpbo_jax.study.history import History

_RESULTS = {"better": "a", "same": "same", "worse": "b", "failed": "b", SKIP: SKIP}


def _cell(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    return f"'{value}" if numerals.looks_numeric(value) else files.defuse(value)


def content(history: History) -> bytes:
    """The candidate is a and the reference is b."""
    buffer, space, comparisons = io.StringIO(), history.space, history.comparisons
    notes = [history.samples[row.candidate].note for row in history.rows]
    # Text is quoted, so that a spreadsheet that splits at semicolons finds no new cell inside it.
    texts = str([space.specification(), history.rows, notes])
    risky = any(mark in texts for mark in (";", "\\t"))
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)
    sides = [f"{side}_{name}" for side in "ab" for name in space.names]
    answers = ["result", "count", "failed", "aside", "judge", "note", "time"]
    writer.writerow([*sides, *answers, "sample", "against", "sample_note", "cpbo_id"])
    for row, own, note in zip(comparisons, history.rows, notes, strict=True):
        flags = ["yes" if flag else "no" for flag in (row.answer == "failed", row.aside)]
        details = map(files.defuse, (row.judge, row.note, row.time))
        samples = own.candidate, own.reference, files.defuse(note), files.defuse(row.id)
        settings = map(_cell, row.candidate + row.reference)
        writer.writerow([*settings, _RESULTS[row.answer], row.times, *flags, *details, *samples])
    text = buffer.getvalue()
    # Excel takes UTF-8 for a code page unless it is marked.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write(path: Path, history: History, force: bool) -> None:
    if path.is_file():
        with path.open("rb") as existing:
            require(
                existing.read(16) != storage.MAGIC, f"{path} is a database; export to another file"
            )
    require(path.suffix.lower() not in (".xlsx", ".xls"), "an export is CSV; name it .csv")
    require(force or not path.exists(), f"{path} exists; choose another name, or add --force")
    files.write_atomically(path, content(history))
