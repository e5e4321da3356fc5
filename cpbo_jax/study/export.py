"""A study's comparisons as a CSV file in the pairs layout, with its samples' media beside it."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from cpbo_jax import files
from cpbo_jax.errors import require
from cpbo_jax.reading import numerals
from cpbo_jax.space.comparison import SKIP, VERDICTS, by_side
from cpbo_jax.space.parameter import Value
from cpbo_jax.study import media, storage
from cpbo_jax.study.history import History, Row, Sample

_RESULTS = {word: by_side(word) for word in VERDICTS}
_RESULTS |= {"failed": "b", SKIP: SKIP, "": ""}


def _cell(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    return f"'{value}" if numerals.looks_numeric(value) else files.defuse(value)


def _media(sample: Sample) -> dict[str, str]:
    """The digests, by the names of their files."""
    return {f"sample-{sample.number}.{media.ENDINGS[kind]}": key for kind, key in sample.media}


def _rows(history: History) -> list[Row]:
    """A sample that no answer names has a row without one, if anything was recorded of it."""
    named = {number for row in history.rows for number in row[1:3]}
    others = [sample for number, sample in history.samples.items() if number not in named]
    recorded = [s.number for s in others if s.note or s.media or s.used != s.issued]
    return [*history.rows, *(Row("", number, number, "") for number in recorded)]


def content(history: History) -> bytes:
    """The candidate is a and the reference is b."""
    buffer, names, table = io.StringIO(), history.space.names, list[list[Value]]()
    header = [f"{side}_{name}" for side in "ab" for name in names]
    header += ["result", "count", "failed", "aside", "judge", "note", "time", "sample", "against"]
    for side in ("sample", "against"):
        header += [f"{side}_note", f"{side}_media", *(f"{side}_issued_{name}" for name in names)]
    for row in _rows(history):
        both = history.samples[row.candidate], history.samples[row.reference]
        cells = [*map(_cell, both[0].used + both[1].used), _RESULTS[row.answer], row.times]
        cells += ["yes" if flag else "no" for flag in (row.answer == "failed", row.aside)]
        cells += [*map(files.defuse, (row.judge, row.note, row.time)), *row[1:3]]
        for each in both:
            cells += [files.defuse(each.note), " ".join(_media(each)), *map(_cell, each.issued)]
        table.append([*cells, files.defuse(row.id)])
    # Text is quoted, so that a spreadsheet that splits at semicolons finds no new cell inside it.
    risky = any(mark in str([header, table]) for mark in (";", "\\t"))
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)
    writer.writerows([[*header, "cpbo_id"], *table])
    text = buffer.getvalue()
    # Excel takes UTF-8 for a code page unless it is marked.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _attached(study: Path, history: History) -> Iterator[tuple[str, bytes]]:
    for name, digest in (item for s in history.samples.values() for item in _media(s).items()):
        found = storage.media(study, digest)
        assert found is not None
        yield name, found[1]


def archive(study: Path) -> bytes:
    """A ZIP file of all that `write` would write."""
    history, buffer = storage.read(study), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        packed.writestr("export.csv", content(history))
        for name, attached in _attached(study, history):
            packed.writestr(f"export_media/{name}", attached)
    return buffer.getvalue()


def write(path: Path, study: Path, force: bool) -> None:
    """Pictures and sounds go into the folder NAME_media, beside NAME.csv."""
    history, folder = storage.read(study), path.with_name(f"{path.stem}_media")
    if path.is_file():
        with path.open("rb") as existing:
            require(
                existing.read(16) != storage.MAGIC, f"{path} is a database; export to another file"
            )
    require(path.suffix.lower() not in (".xlsx", ".xls"), "an export is CSV; name it .csv")
    for target in [path, *(folder / name for s in history.samples.values() for name in _media(s))]:
        require(
            force or not target.exists(), f"{target} exists; choose another name, or add --force"
        )
    for name, attached in _attached(study, history):
        folder.mkdir(exist_ok=True)
        files.write_atomically(folder / name, attached)
    files.write_atomically(path, content(history))
