"""The comparisons in the rows of a table whose columns have their roles."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cpbo_jax import files
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.reading import values, verdicts
from cpbo_jax.reading.roles import Roles
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.values import Values
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import SKIP, Comparison
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting

Row = tuple[int, list[Any]]
_TALLIED = {"wins": "better", "ties": "same", "losses": "worse"}


class Rows:
    def __init__(self, sheet: Sheet, roles: Roles, given: Values, words: Mapping[Any, str]) -> None:
        self.sheet, self.roles, self.values = sheet, roles, given
        column = roles.special.get("result")
        answers = [] if column is None else [row[column] for _, row in sheet.rows]
        self.verdicts = verdicts.Verdicts(roles, answers, words)
        self.by_name = not words and not roles.log and column is not None and self._by_name(column)
        self.blank: list[int] = []  # the rows without an answer
        self.last: Setting | None = None  # a log's last sample

    def _by_name(self, column: int) -> bool:
        """Whether the answers name the winning item. Raises if they may as well name a side."""
        if len(self.roles.parameters) != 1:
            return False
        (sides,) = self.roles.parameters.values()
        rows = [row for _, row in self.sheet.rows if not verdicts.undecided(row[column])]
        naming = [row for row in rows if folded(row[column]) in [folded(row[i]) for i in sides]]
        words = [self.verdicts.words.get(verdicts.word(row[column])) for row in rows]
        if not all(words):
            binary = {verdicts.word(row[column]) for row in rows} <= {"0", "1"}
            return 2 * len(naming) > len(rows) and not binary
        exported = self.roles.sides == ("a", "b") and folded(self.sheet.header[column]) == "result"
        if len(naming) == len(rows) and not exported:
            first = [folded(row[column]) == folded(row[sides[0]]) for row in rows]
            require(
                first == [word == "better" for word in words],
                "the answers may name items or sides; if sides, say so as in --answers a=a b=b, "
                "and if items, give them longer names",
            )
        return False

    def _cell(self, row: Row, role: str, read: Callable[[Any], Any], absent: Any) -> Any:
        if (column := self.roles.special.get(role)) is None:
            return absent
        try:
            values.require_stored(row[1][column])
            return read(row[1][column])
        except InputError:
            with values.at(self.sheet, row[0], column):
                raise

    def _count(self, cell: Any) -> int:
        count = self.values.number(cell)
        require_count("the count", count, 0, limits.COUNT)
        return int(count)

    def _details(self, row: Row) -> dict[str, Any]:
        def read(cell: Any) -> str:
            require(len(str(cell)) <= limits.NOTE, f"the limit is {limits.NOTE:,} characters")
            return files.restore(str(cell))

        return {role: self._cell(row, role, read, "") for role in ("note", "judge", "time")}

    def _answer(self, row: Row) -> str:
        def read(cell: Any) -> str:
            self.blank += [row[0]] * (cell == "")
            if not self.by_name:
                return self.verdicts(cell)
            names = [folded(row[1][i]) for i in next(iter(self.roles.parameters.values()))]
            if folded(cell) in names:
                return "better" if folded(cell) == names[0] else "worse"
            require(verdicts.undecided(cell), f"{str(cell)!r} is neither of this row's two items")
            return self.verdicts(cell)

        return self._cell(row, "result", read, "better")

    def _answers(self, row: Row) -> dict[str, int]:
        """How often each was given."""
        if "wins" in self.roles.special:
            tally = lambda cell: 0 if cell == "" else self._count(cell)  # noqa: E731
            counts = {answer: self._cell(row, role, tally, 0) for role, answer in _TALLIED.items()}
            self.blank += [row[0]] * (not any(counts.values()))
            return counts
        answer = self._answer(row)
        if self._cell(row, "ties", verdicts.flag, False):
            answer = "same"
        if self._cell(row, "failed", verdicts.flag, False):
            require(answer == "worse", f"row {row[0]}: a failed, so the result must be b")
            answer = "failed"
        if self.blank[-1:] == [row[0]]:
            return {}
        return {answer: self._cell(row, "count", self._count, 1)}

    def _of_pairs(self) -> Iterator[Comparison]:
        for row in self.sheet.rows:
            a, b = self.values.setting(*row, 0), self.values.setting(*row, 1)
            details = self._details(row) | {"aside": self._cell(row, "aside", verdicts.flag, False)}
            for answer, times in self._answers(row).items():
                if times:
                    yield Comparison(a, b, answer, times, **details)

    def _of_a_log(self) -> Iterator[Comparison]:
        """After a failed or skipped candidate, the last good one stays the reference."""
        first, *rest = self.sheet.rows

        def require_empty(cell: Any) -> None:
            require(cell == "", "the first row has nothing above it, so leave it empty")

        self.last = self.values.setting(*first, 0)
        self._cell(first, "result", require_empty, None)
        for row in rest:
            candidate, answer = self.values.setting(*row, 0), self._answer(row)
            if self.blank[-1:] == [row[0]]:
                self.last = candidate
                continue
            yield Comparison(candidate, self.last, answer, **self._details(row))
            self.last = self.last if answer in ("failed", SKIP) else candidate

    def comparisons(self) -> list[Comparison]:
        return list(self._of_a_log() if self.roles.log else self._of_pairs())
