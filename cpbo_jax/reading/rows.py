"""The comparisons in the rows of a table whose columns have their roles."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

from cpbo_jax import files
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.reading import values, verdicts
from cpbo_jax.reading.answers import Answers
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.values import Values
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import SKIP, Comparison
from cpbo_jax.space.space import Setting

Row = tuple[int, list[Any]]
_TALLIED = {"wins": "better", "ties": "same", "losses": "worse"}


class Rows:
    """In a log a sample is known by its row's number, and among pairs by its settings."""

    def __init__(self, sheet: Sheet, answers: Answers, given: Values) -> None:
        self.sheet, self.roles, self.answers, self.values = sheet, answers.roles, answers, given
        self.blank: list[int] = []  # the rows without an answer
        self.samples: dict[Hashable, Setting] = {}
        self.sides: list[tuple[Hashable, Hashable]] = []  # the samples of each comparison
        self.last: int | None = None  # a log's last sample
        self._distinct: set[Setting] = set()

    def _cell(self, row: Row, role: str, read: Callable[[Any], Any], absent: Any) -> Any:
        if (column := self.roles.special.get(role)) is None:
            return absent
        try:
            values.require_stored(row[1][column])
            return read(row[1][column])
        except InputError:
            with values.at(self.sheet, row[0], column):
                raise

    def _sample(self, key: Hashable, setting: Setting) -> Hashable:
        self._distinct.add(self.samples.setdefault(key, setting))
        if len(self._distinct) > limits.CANDIDATES:
            raise InputError(f"the distinct candidates are past the limit of {limits.CANDIDATES:,}")
        return key

    def _count(self, cell: Any) -> int:
        count = self.values.number(cell)
        require_count("the count", count, 0, limits.COUNT)
        return int(count)

    def _tally(self, cell: Any) -> int:
        return 0 if verdicts.word(cell) in verdicts.MISSING else self._count(cell)

    def _details(self, row: Row) -> dict[str, Any]:
        def read(cell: Any) -> str:
            require(len(str(cell)) <= limits.NOTE, f"the limit is {limits.NOTE:,} characters")
            return files.restore(str(cell))

        texts = {role: self._cell(row, role, read, "") for role in ("note", "judge", "time", "id")}
        return texts | {"aside": self._cell(row, "aside", verdicts.flag, False)}

    def _answers(self, row: Row) -> dict[str, int]:
        """How often each was given."""
        if "wins" in self.roles.special:
            counts = {
                said: self._cell(row, role, self._tally, 0) for role, said in _TALLIED.items()
            }
            self.blank += [row[0]] * (not any(counts.values()))
            return {answer: times for answer, times in counts.items() if times}
        answer = self._cell(row, "result", lambda _: self.answers(row[1]), "better")
        if self._cell(row, "ties", verdicts.flag, False):
            answer = "same"
        if self._cell(row, "failed", verdicts.flag, False):
            require(
                answer in ("worse", "failed", ""),
                f"row {row[0]}: a failed, so it cannot be {answer}",
            )
            answer = "failed"
        if not answer:
            self.blank.append(row[0])
        times = self._cell(row, "count", self._count, 1) if answer else 0
        return {answer: times} if times else {}

    def _of_pairs(self) -> Iterator[Comparison]:
        for row in self.sheet.rows:
            a, b = self.values.setting(*row, 0), self.values.setting(*row, 1)
            for answer, times in self._answers(row).items():
                reference = self._sample(b, b)
                self.sides.append((self._sample(a, a), reference))
                yield Comparison(a, b, answer, times, **self._details(row))

    def _of_a_log(self) -> Iterator[Comparison]:
        """After a failed or skipped candidate, the last good one stays the reference."""

        def require_empty(cell: Any) -> None:
            empty = verdicts.word(cell) in verdicts.MISSING
            require(empty, "the first row has nothing above it, so leave it empty")

        self._cell(self.sheet.rows[0], "result", require_empty, None)
        for row in self.sheet.rows:
            candidate = self.samples[self._sample(row[0], self.values.setting(*row, 0))]
            answers = {} if self.last is None else self._answers(row)
            for answer in answers:
                self.sides.append((row[0], self.last))
                yield Comparison(candidate, self.samples[self.last], answer, **self._details(row))
            self.last = self.last if answers.keys() & {"failed", SKIP} else row[0]

    def comparisons(self) -> list[Comparison]:
        return list(self._of_a_log() if self.roles.log else self._of_pairs())
