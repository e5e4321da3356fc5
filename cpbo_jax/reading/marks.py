"""The ways in which a header's titles can be paired, by the marks of two sides."""

import collections
import functools
import operator
import re
from collections.abc import Iterator
from typing import NamedTuple

from cpbo_jax.space.parameter import folded

ITEM = "item"
Sides = tuple[str, str]
ORDERED = (("a", "b"), ("left", "right"), ("first", "second"), ("l", "r"), ("i", "j"), ("1", "2"))
"""Marks that have an order of their own, which the columns may contradict."""

_PICKED = ("chosen", "preferred", "selected")
DECIDED = (
    ("winner", "loser"),
    *((w, other) for w in _PICKED for other in (f"not {w}", "rejected")),
)
"""Marks that are the answer too."""

_OTHERS = (("candidate", "reference"), ("test", "control"), ("new", "old"), ("home", "away"))
GAP = r"[\s_.:\-]"
_NOUNS = "option opt sample item alternative alt stimulus stim side product candidate design model"


class Pairing(NamedTuple):
    sides: Sides
    pairs: dict[str, list[int]]  # the two columns of each name
    labels: dict[str, int]  # what the header calls each side, squeezed
    plain: bool  # whether the sides are too plainly marked to be a log's parameters
    lone: list[str]  # the missing halves of titles that begin with a_ or b_


class _Half(NamedTuple):
    side: int
    before: str
    after: str
    gapped: bool


def squeezed(text: object) -> str:
    """A label in the form in which it is matched: "Option 1" is option_1."""
    return re.sub(rf"(?<=\w){GAP}+(?=[^\W_])", "", folded(text))


@functools.cache
def _pattern(sides: Sides) -> re.Pattern[str]:
    def mark(word: str) -> str:
        if word.isdigit():
            return rf"(?<![\d.]){word}(?![^\W_]|\.\d)"
        parts = ["(?:not|non|un)" if part == "not" else re.escape(part) for part in word.split()]
        spaced, joined = f"{GAP}*".join(parts), re.escape(word.title().replace(" ", ""))
        return rf"(?<![^\W_]){spaced}(?![^\W\d_])|(?-i:(?<=[a-z\d]){joined})$"

    return re.compile(f"({mark(sides[1])})|({mark(sides[0])})", re.IGNORECASE)


def _half(title: str, sides: Sides, end: int) -> _Half | None:
    """By the first mark in the title if `end` is 0, or by the last if it is -1."""
    if not (marks := list(_pattern(sides).finditer(title))):
        return None
    before, after = title[: marks[end].start()], title[marks[end].end() :]
    if before[-1:] + after[:1] in ("()", "[]"):
        before, after = f"{before[:-1]} ", after[1:]
    gapped = bool(before or after) and not before[-1:].isalnum() and not after[:1].isdigit()
    before, after = (re.sub(f"^{GAP}+", "", part) for part in (before[::-1], after))
    return _Half(int(marks[end].lastindex == 1), before[::-1], after, gapped)


def _pairing(titles: dict[int, str], sides: Sides, end: int) -> Pairing:
    halves: dict[tuple[str, str], dict[int, tuple[int, _Half]]] = collections.defaultdict(dict)
    for column, title in titles.items():
        if half := _half(title, sides, end):
            halves[folded(half.before), folded(half.after)].setdefault(half.side, (column, half))
    if numbered := sides[0].isdigit():  # x1 and x2 are no sides if there is an x3
        for third in filter(None, (_half(title, ("3", "3"), end) for title in titles.values())):
            halves.pop((folded(third.before), folded(third.after)), None)
    found = Pairing(sides, {}, dict(zip(map(squeezed, sides), (0, 1), strict=True)), False, [])
    shared = collections.Counter(before for (before, _), both in halves.items() if len(both) == 2)
    for (before, _), both in halves.items():
        half = next(iter(both.values()))[1]
        if len(both) == 1:
            prefixed = sides[0] == "a" and half.gapped and half.after and not before
            found.lone.extend([f"{sides[1 - half.side]}_{half.after}"] * bool(prefixed))
            continue
        noun = before in _NOUNS.split()
        names_a_side = noun or (numbered and (shared[before] > 1 or len(before) == 1))
        whole = "_".join(filter(None, [half.before, half.after])) or ITEM
        name = half.after if names_a_side and half.after[:1].isalnum() else whole
        name = f"x{name}" if name.isdecimal() and not half.gapped else name
        if name in found.pairs:
            name = titles[both[0][0]]
        found.pairs[name] = [both[0][0], both[1][0]]
        for side, (column, _) in both.items():
            found.labels.update(
                {squeezed(titles[column]): side, squeezed(before + sides[side]): side}
            )
        found = found._replace(plain=found.plain or (noun if numbered else half.gapped))
    return found


def named_by(titles: dict[int, str], said: list[str]) -> list[Pairing]:
    """By the two words that some answers use. The side that comes first in the file is side a."""
    found = (_pairing(titles, (a, b), 0) for a, b in (said, said[::-1]))
    return [each for each in found if each.pairs and operator.lt(*min(each.pairs.values()))]


def pairings(titles: dict[int, str]) -> Iterator[Pairing]:
    """Every way to pair the titles. One with two marks, as option1_x2, can pair by either."""
    for sides in (*ORDERED, *DECIDED, *_OTHERS):
        first, last = (_pairing(titles, sides, end) for end in (0, -1))
        for found in [first] if first.pairs == last.pairs else [first, last]:
            if found.pairs or found.lone:
                yield found
