"""The words and numbers that people write for an answer."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from cpbo_jax.errors import InputError, require, require_choice
from cpbo_jax.reading import grades, marks, numerals
from cpbo_jax.reading.roles import Roles
from cpbo_jax.space.comparison import SKIP, VERDICTS, by_side
from cpbo_jax.space.parameter import folded

MISSING = ("", "na", "n/a", "#n/a", "nan", "null")
SIDES = ("better", "worse")  # the answer if side a has won, and if side b has
_TIES = "same,tie,tied,equal,draw,=,no difference,no preference,neither,both,indifferent"
UNDECIDED = dict.fromkeys(_TIES.split(","), "same") | dict.fromkeys([SKIP, "skipped"], SKIP)
UNDECIDED |= dict.fromkeys(MISSING, "")
_OF_SIDE_A = {"better": 0, "win": 0, "won": 0, "worse": 1, "loss": 1, "lose": 1, "lost": 1}
_OF_A_LOG = {"1": "better", "+": "better", "0": "same", "-1": "worse", "failed": "failed"}
_MEANINGS = {by_side(word): word for word in VERDICTS}
_MEANINGS |= {word: word for word in (*VERDICTS, SKIP)}
_FLAGS = dict.fromkeys(["", "no", "n", "false", "0"], False)
_FLAGS |= dict.fromkeys(["yes", "y", "true", "1", "x"], True)
_CODES = ("0", "1", "2", "-1", "yes", "no", "true", "false")
_AROUND = re.compile(r"^(?:option|sample|item|model|prefer)[\s_]*|[\s_]+(?:wins|is better|better)$")


@functools.lru_cache(maxsize=2**14, typed=True)
def word(cell: Any) -> str:
    """A cell in the form in which it is matched: +1 and 1.0 are both 1."""
    if numerals.is_number(cell):
        values = numerals.readings(cell).values() if isinstance(cell, str) else [cell]
        return f"{min(values, key=abs) + 0.0:.15g}"
    return folded(cell)


def flag(cell: Any) -> bool:
    require(word(cell) in _FLAGS, f"{str(cell)!r} is not yes or no")
    return _FLAGS[word(cell)]


def _of_sides(roles: Roles, written: set[str]) -> dict[str, int | None]:
    """The side that each word means, or None where it may mean either."""
    assert roles.pairing is not None
    labels, ordered = roles.pairing.labels, roles.pairing.sides in marks.ORDERED
    usual: dict[str, int | None] = {"a": 0, "b": 1, "1": 0, "2": 1, "first": 0, "second": 1}
    relative: dict[str, int | None] = dict(_OF_SIDE_A)
    if roles.backwards and roles.named:
        usual |= dict.fromkeys(["1", "2", "first", "second"])
    elif roles.backwards and ordered:
        usual, relative = dict.fromkeys(usual), dict.fromkeys(relative)
    elif roles.backwards:
        usual = dict.fromkeys(usual) | {"first": 1, "second": 0}
    found = relative | usual | labels
    if roles.named:  # the flag's a and b are not always the header's
        found |= {name: None for side, name in enumerate("ab") if labels.get(name, side) != side}
    if roles.pairing.sides[0] == "left":
        found |= {"l": 0, "r": 1}
    # With a 0 among them, or with no 2, numbers do not say which side they mean.
    if written & {"0", "-1"} or not ("2" in written or "2" in labels):
        found |= dict.fromkeys(["1", "2"])
    return dict.fromkeys(_CODES) | found


class Verdicts:
    """The answers of one column, each of which is about side a, or a log's own row."""

    def __init__(self, roles: Roles, cells: Iterable[Any], given: Mapping[Any, str]) -> None:
        require(isinstance(given, Mapping), "answers must map the file's words to a, b or same")
        for meaning in given.values():
            require_choice("meaning of an answer", folded(meaning), _MEANINGS)
        self.given = {word(cell): _MEANINGS[folded(meaning)] for cell, meaning in given.items()}
        self.log, written = roles.log, set(map(word, cells)) - UNDECIDED.keys()
        binary = written <= {"0", "1"} and len(self.given) == 1 and not roles.log
        if binary and (meaning := self.given.get("1", "")) in SIDES:
            self.given["0"] = SIDES[1 - SIDES.index(meaning)]
        self.given = grades.mirrored(self.given, written) | self.given
        sides = _OF_SIDE_A if roles.log else _of_sides(roles, written)
        self.words = {text: None if side is None else SIDES[side] for text, side in sides.items()}
        self.words |= (_OF_A_LOG if roles.log else {}) | UNDECIDED
        self.scale = grades.numbered(written)
        if self.scale:  # a 1 or a 2 then names no side
            signed = roles.log and self.scale[0] < 0
            self.words |= {str(n): grades.WORDS[n] if signed else None for n in self.scale}
        self.words |= self.given
        self.words = self.words | grades.worded(written - self.given.keys(), self.meaning)

    def _key(self, cell: Any) -> str | None:
        text = word(cell)
        looser = [] if numerals.is_number(cell) else [marks.squeezed(text), _AROUND.sub("", text)]
        return next((form for form in [text, *filter(None, looser)] if form in self.words), None)

    def knows(self, cell: Any) -> bool:
        """Whether it is an answer, even if the side that it means is open."""
        return self._key(cell) is not None

    def meaning(self, cell: Any) -> str | None:
        """Empty text for no answer, and None for one that is not understood."""
        return None if (key := self._key(cell)) is None else self.words[key]

    def __call__(self, cell: Any) -> str:
        if (meaning := self.meaning(cell)) is not None:
            return meaning
        if self.scale and self.knows(cell):
            raise InputError(grades.question(self.scale))
        if self.log:
            raise InputError(
                f"{str(cell)!r} is not one of better, same, worse, failed, +1, 0, -1; "
                "--answers VALUE=MEANING says what another word means"
            )
        if self.knows(cell):
            text = "1" if word(cell) in ("0", "1") else word(cell)
            raise InputError(
                f"which side does {str(cell)!r} mean? Say what each value means, as in "
                f"--answers {text}=a, or --answers {text}=b"
            )
        raise InputError(
            f"{str(cell)!r} is no side or tie; --answers VALUE=a says what another word means"
        )
