"""What the cells of a table show about its columns, whatever their titles are."""

import itertools
from collections.abc import Iterator
from typing import Any

from cpbo_jax.reading import marks
from cpbo_jax.reading.marks import ITEM, Pairing
from cpbo_jax.reading.sheets import Sheet
from cpbo_jax.reading.verdicts import MISSING, UNDECIDED, word

_GLANCE = 200  # rows, which are enough to tell which columns belong together
_FEW = 5  # items
_WIDEST = 30  # columns, among which every three are tried


def words(sheet: Sheet, column: int, most: int | None = None) -> list[str]:
    return [word(row[column]) for _, row in sheet.rows[:most]]


def column(sheet: Sheet, place: int) -> list[Any]:
    return [row[place] for _, row in sheet.rows]


def counts(sheet: Sheet, place: int) -> list[int] | None:
    """The column as whole numbers, if it holds nothing else. A blank is 0."""
    found = ["0" if text in MISSING else text for text in words(sheet, place)]
    return list(map(int, found)) if all(text.isdecimal() for text in found) else None


def counts_up(sheet: Sheet, place: int, by_one: bool) -> bool:
    found = words(sheet, place)
    if len(found) < 2 or not all(text.isdecimal() for text in found):
        return False
    steps = [int(b) - int(a) for a, b in itertools.pairwise(found)]
    return min(steps) > 0 and (not by_one or (max(steps) == 1 and int(found[0]) <= 1))


def numbers_sessions(values: list[int]) -> bool:
    """Whether they run 1, 1, 2, 3, 3 and so on, down the rows."""
    steps = {later - earlier for earlier, later in itertools.pairwise([0, *values])}
    return steps <= {0, 1} and values[0] == 1 and values[-1] > 1


def numbers_the_names(sheet: Sheet, numbers: list[int], names: list[int], titled: bool) -> bool:
    """Whether, on both sides, the first columns hold one whole number for each name.

    A few rows may do so by chance, unless the numbers are `titled` as such.
    """
    sides = (
        zip(words(sheet, a), words(sheet, b), strict=True)
        for a, b in zip(numbers, names, strict=True)
    )
    codes, texts = zip(*(both := set(itertools.chain(*sides))), strict=True)
    coded = all(code.isdecimal() for code in codes) and any(map(str.isalpha, "".join(texts)))
    sure = titled or _FEW <= len(both) <= len(sheet.rows)
    return coded and sure and len(both) == len(set(codes)) == len(set(texts))


def pairings(sheet: Sheet, titles: dict[int, str]) -> Iterator[tuple[Pairing, int]]:
    """Columns that an answer pairs, with that answer's: it names their titles, or their items."""
    seen = {place: words(sheet, place, _GLANCE) for place in list(titles)[:_WIDEST]}
    for place, answers in seen.items():
        said = [answer for answer in dict.fromkeys(answers) if answer not in UNDECIDED]
        others = {other: title for other, title in titles.items() if other != place}
        if len(said) == 2 and not any(map(str.isdecimal, said)):
            yield from ((found, place) for found in marks.named_by(others, said))
        for pair in itertools.combinations((other for other in seen if other != place), 2):
            rows = zip(answers, *(seen[side] for side in pair), strict=True)
            decided = [row for row in rows if row[0] not in UNDECIDED]
            each_wins = all(any(row[0] == row[side] for row in decided) for side in (1, 2))
            if each_wins and all(a != b and won in (a, b) for won, a, b in decided):
                yield Pairing(("", ""), {ITEM: list(pair)}, {}, True, []), place
