"""The event that imports a file's comparisons, without those that the study holds already."""

import collections
import logging
from collections.abc import Hashable

from cpbo_jax.errors import require, require_choice
from cpbo_jax.reading.layouts import Reading
from cpbo_jax.space.comparison import Comparison, check_size, require_within
from cpbo_jax.study.events import Event
from cpbo_jax.study.history import History, Row

REPEATS = ("skip", "count")
_log = logging.getLogger("cpbo_jax")


def _by_content(history: History, found: dict[int, Comparison]) -> dict[int, Row]:
    """Each of the study's rows, as it was read or as it is now, matches one of the file's."""
    known: dict[Hashable, collections.deque[Row]] = collections.defaultdict(collections.deque)
    for row in history.rows:
        sides = history.samples[row.candidate].issued, history.samples[row.reference].issued
        contents = {(*sides, row.as_read or row.answer, row.times), history.comparison(row)[:4]}
        # A file may lack a judge or a time that was recorded here, but it may not have another.
        marks = {(judge, time) for judge in (row.judge, "") for time in (row.time, "")}
        for content in contents:
            for mark in {(row.judge, row.time)} if row.as_read else marks:
                known[content, mark].append(row)
    matches, taken = {}, set()
    for place, given in found.items():
        rows = known[given[:4], (given.judge, given.time)]
        while rows and rows[0].id in taken:
            rows.popleft()
        if rows:
            matches[place] = rows.popleft()
            taken.add(matches[place].id)
    return matches


def _is_a_copy(history: History, matches: dict[int, Row], count: int) -> bool:
    """Whether the file has nothing new, or has all of an earlier import or of the study's own."""

    def source(row: Row) -> str:
        return row.id.rpartition("-")[0]

    sizes = collections.Counter(map(source, history.rows))
    matched = collections.Counter(map(source, matches.values()))
    return len(matches) == count or all(sizes[name] == n for name, n in matched.items())


def _known(history: History, found: list[Comparison], repeats: str | None) -> dict[int, Row]:
    """By their place in the file. An export's rows are known for certain, by their ids."""
    by_id = {row.id: row for row in history.rows}
    certain = {place: by_id[row.id] for place, row in enumerate(found) if row.id in by_id}
    others = {place: row for place, row in enumerate(found) if not row.id}
    matches = {} if repeats == "count" else _by_content(history, others)
    require(
        repeats or _is_a_copy(history, matches, len(others)),
        f"{len(matches):,} of the file's {len(found):,} rows equal comparisons that the study "
        "holds: add --repeats skip if they are those same answers, or --repeats count if they "
        "were given again",
    )
    if matches:
        _log.warning("to count the rows that the study holds as new answers, add --repeats count")
    return certain | matches


def imported(history: History, read: Reading, repeats: str | None) -> Event | None:
    """Each row of a log is a sample. Among pairs, equal settings are one."""
    if repeats is not None:
        require_choice("value of repeats", repeats, REPEATS)
    require_within(history.grades, {row.answer for row in read.comparisons})
    known = _known(history, read.comparisons, repeats)
    numbers: dict[Hashable, int] = {}
    for sample in (s for s in history.samples.values() if s.imported and read.last is None):
        numbers[sample.used] = sample.number
    for place, row in known.items():
        numbers |= zip(read.sides[place], row[1:3], strict=True)
    if known and history.last_imported is not None:  # a log's last row may have had no answer
        last = history.samples[history.last_imported]
        again = [key for key, setting in read.samples.items() if setting == last.issued]
        if last.number not in numbers.values() and (new := [k for k in again if k not in numbers]):
            numbers[new[0]] = last.number
    fresh = [key for key in read.samples if key not in numbers]
    numbers |= {key: number for number, key in enumerate(fresh, history.next_number)}
    new_rows = {row.id or place: place for place, row in enumerate(read.comparisons)}
    places = [place for place in new_rows.values() if place not in known]
    check_size([*history.comparisons, *(read.comparisons[place] for place in places)])
    if known:
        _log.warning("%s row(s) are in the study already, and are left out", f"{len(known):,}")
    if not places and not fresh:
        return None
    rows = [
        [row.id, *map(numbers.get, read.sides[place]), row.answer, row.times, *row[5:9]]
        for place in places
        for row in [read.comparisons[place]]
    ]
    # A first pair that nobody has begun gives way to the log, whose last sample is at hand.
    waiting = [n for pair in history.queue for n in pair if isinstance(n, int)]
    idle = read.last is not None and not history.at_hand and not any(map(history.is_made, waiting))
    return "rows", {
        "samples": [(numbers[key], read.samples[key]) for key in fresh],
        "rows": rows,
        "last": numbers.get(read.last),
        "withdrawn": waiting * idle,
    }
