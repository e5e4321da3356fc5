"""The answer in each row, which names a side or else the item that won."""

import functools
from collections.abc import Mapping
from typing import Any

from cpbo_jax.errors import InputError, require_choice
from cpbo_jax.reading import marks, numerals
from cpbo_jax.reading.roles import Roles
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.verdicts import SIDES, UNDECIDED, Verdicts, word

Case = tuple[Any, ...]  # a row's answer, and then its two items if it has one parameter


class Answers:
    """Under one reading of the header. Without a column of answers, side a has always won."""

    def __init__(
        self, sheet: Sheet, roles: Roles, words: Mapping[Any, str], winner: str | None
    ) -> None:
        if winner is not None:
            require_choice("winner", winner, ("item", "side"))
        self.roles, self.winner = roles, "side" if roles.exported else winner
        alone = len(roles.parameters) == 1 and not roles.log
        items = next(iter(roles.parameters.values())) if alone else []
        if alone and roles.numbers and "result" in roles.special:  # the answers may use either
            answer = roles.special["result"]
            named = (word(row[answer]) in (word(row[i]) for i in items) for _, row in sheet.rows)
            items = items if any(named) else roles.numbers
        self.columns = [roles.special["result"], *items] if "result" in roles.special else []
        self.cases = {self._case(row) for _, row in sheet.rows} if self.columns else set()
        self.verdicts = Verdicts(roles, {case[0] for case in self.cases}, words)
        self.seen: dict[str, str] = {}

    def _case(self, row: list[Any]) -> Case:
        return tuple(row[column] for column in self.columns)

    def _names(self, case: Case) -> bool:
        cell, *items = map(word, case)
        return cell in items and cell != "" and cell not in self.verdicts.given

    def _as_item(self, case: Case) -> str | None:
        cell, *items = map(word, case)
        if self._names(case):
            return SIDES[items.index(cell)]
        return self.verdicts.given.get(cell, UNDECIDED.get(cell))

    @functools.cached_property
    def decided(self) -> list[Case]:
        return [case for case in self.cases if word(case[0]) not in UNDECIDED]

    @property
    def plausible(self) -> bool:
        """Whether most answers make sense. A few that do not are slips, to be named later."""
        sound = sum(self._names(case) or self.verdicts.knows(case[0]) for case in self.decided)
        return 2 * sound >= len(self.decided)

    @property
    def in_numbers(self) -> bool:
        """Whether the answers are codes, such as any column of small numbers would pass for."""
        return all(numerals.is_number(case[0]) for case in self.decided)

    @property
    def in_its_own_words(self) -> bool:
        """Whether the answers call the sides what the header does."""
        labels = self.roles.pairing.labels if self.roles.pairing else {}
        own = [marks.squeezed(word(case[0])) in labels for case in self.decided]
        return bool(own) and all(own)

    @functools.cached_property
    def by_name(self) -> bool:
        """Raises if the answers can be read both ways, and that matters."""
        naming = list(filter(self._names, self.cases))
        if self.winner or not naming:
            return self.winner == "item"
        as_sides = all(self.verdicts.knows(case[0]) for case in self.cases)
        if any(self._as_item(case) is None for case in self.cases):
            return not as_sides and 2 * len(naming) > len(self.decided)
        if all(self._as_item(case) == self.verdicts.meaning(case[0]) for case in self.cases):
            return False
        if as_sides:
            raise InputError(
                "the answers may name items or sides: add --winner item or --winner side"
            )
        for cell in (case[0] for case in naming if word(case[0]) in UNDECIDED):
            raise InputError(
                f"the answer {str(cell)!r} is also an item's name: add --winner item if that item "
                f"won, or --answers {cell}=same for a tie"
            )
        return True

    def __call__(self, row: list[Any]) -> str:
        """Empty text if the row has none."""
        if not (case := self._case(row)):
            return "better"
        if not self.by_name:
            return self.seen.setdefault(word(case[0]), self.verdicts(case[0]))
        if (found := self._as_item(case)) is None:
            raise InputError(
                f"{str(case[0])!r} is neither of this row's two items; --answers VALUE=same says "
                "that a word means a tie"
            )
        return found if self._names(case) else self.seen.setdefault(word(case[0]), found)
