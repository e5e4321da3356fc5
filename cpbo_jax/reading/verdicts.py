"""The words and numbers that people write for an answer."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import InputError, require, require_choice
from cpbo_jax.reading import numerals
from cpbo_jax.reading.roles import Roles
from cpbo_jax.space.comparison import SKIP
from cpbo_jax.space.parameter import folded

_TIES = "same,tie,tied,equal,draw,=,no difference,no preference,neither,both,indifferent"
_COMMON = dict.fromkeys(_TIES.split(","), "same") | dict.fromkeys(["", SKIP, "skipped"], SKIP)
_COMMON |= dict.fromkeys(["better", "win", "won"], "better")
_COMMON |= dict.fromkeys(["worse", "loss", "lose", "lost"], "worse")
_OF_A_LOG = {"1": "better", "+": "better", "0": "same", "-1": "worse", "failed": "failed"}
_MEANINGS = {"a": "better", "b": "worse"} | {w: w for w in ("better", "same", "worse", SKIP)}
_FLAGS = dict.fromkeys(["", "no", "n", "false", "0"], False)
_FLAGS |= dict.fromkeys(["yes", "y", "true", "1", "x"], True)
_AROUND = re.compile(r"^(?:option|sample|item|model|prefer)[\s_]*|[\s_]+(?:wins|is better|better)$")


def word(cell: Any) -> str:
    """As it is matched: +1 and 1.0 are both 1."""
    if numerals.is_number(cell):
        values = numerals.readings(cell).values() if isinstance(cell, str) else [cell]
        return f"{min(values, key=abs) + 0.0:.15g}"
    return folded(cell)


def flag(cell: Any) -> bool:
    require(word(cell) in _FLAGS, f"{str(cell)!r} is not yes or no")
    return _FLAGS[word(cell)]


def undecided(cell: Any) -> bool:
    """Whether it is a tie or no answer."""
    return _COMMON.get(word(cell)) in ("same", SKIP)


def fits_a_log(cells: Iterable[Any]) -> bool:
    return all(word(cell) in _COMMON | _OF_A_LOG for cell in cells)


class Verdicts:
    """The answers of one column, each of which is about side a, or a log's own row."""

    def __init__(self, roles: Roles, cells: Iterable[Any], given: Mapping[Any, str]) -> None:
        require(isinstance(given, Mapping), "answers must map the file's words to a, b or same")
        for meaning in given.values():
            require_choice("meaning of an answer", folded(meaning), _MEANINGS)
        self.given = {word(cell): _MEANINGS[folded(meaning)] for cell, meaning in given.items()}
        self.seen: dict[str, str] = {}
        self.log, written = roles.log, set(map(word, cells)) - _COMMON.keys()
        binary = written <= {"0", "1"} and len(self.given) == 1 and not roles.log
        if binary and (meaning := self.given.get("1", "")) in ("better", "worse"):
            self.given["0"] = "worse" if meaning == "better" else "better"
        self.words = _COMMON | (_OF_A_LOG if roles.log else {})
        if not roles.log:
            named = [("a", "b"), ("first", "second"), roles.sides]
            # With a 0 among them, or with no 2, numbers do not say which side they mean.
            plain = "0" not in written and "-1" not in written
            named += [("1", "2")] * ("2" in written)
            for sides in named:
                if plain or not sides[0].isdigit():
                    self.words |= dict(zip(sides, ("better", "worse"), strict=True))
            self.words |= {"l": "better", "r": "worse"} if roles.sides[0] == "left" else {}

    def __call__(self, cell: Any) -> str:
        text = word(cell)
        if text in self.given:
            return self.seen.setdefault(text, self.given[text])
        plain = self.words.get(text) or (text and self.words.get(_AROUND.sub("", text) or text))
        if plain:
            return self.seen.setdefault(text, plain)
        if self.log:
            raise InputError(
                f"{str(cell)!r} is not one of better, same, worse, failed, +1, 0, -1; "
                "--answers VALUE=MEANING says what another word means"
            )
        if text in ("0", "1", "-1", "yes", "no", "true", "false"):
            raise InputError(
                f"which side does {str(cell)!r} mean? Say what each value means, as in "
                "--answers 1=a 0=b, or --answers 1=b 0=a"
            )
        raise InputError(
            f"{str(cell)!r} is no side or tie; --answers VALUE=a says what another word means"
        )
