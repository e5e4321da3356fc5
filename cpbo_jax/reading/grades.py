"""Graded answers as people write them: −2 to 2, 1 to 5, or words such as "much better"."""

import re
from collections.abc import Callable, Mapping

from cpbo_jax.errors import require
from cpbo_jax.space.comparison import VERDICTS, by_side

WORDS = {grade: word for word, grade in VERDICTS.items()}
_ADVERBS = (
    "slightly|a bit|a little|somewhat|marginally",
    "",
    "much|strongly|clearly|far|a lot|definitely",
    "very much|extremely|very strongly",
)
_PLAIN = _ADVERBS.index("")


def numbered(written: set[str]) -> range | None:
    """The scale that whole numbers span, if they take more than the values of three answers."""
    if not written or not all(re.fullmatch(r"-?\d", text) for text in written):
        return None
    low, high = min(map(int, written)), max(map(int, written))
    if low < 0:
        return range(-most, most + 1) if (most := max(-low, high)) in (2, 3) else None
    first = min(low, 1)
    return range(first, first + (5 if high < first + 5 else 7)) if 3 < high < first + 7 else None


def question(scale: range) -> str:
    middle = scale[len(scale) // 2]
    sides = (by_side(WORDS[n - middle]) for n in scale)
    given = " ".join(f"{number}={side}" for number, side in zip(scale, sides, strict=True))
    return (
        f"the answers look like grades from {scale[0]} to {scale[-1]}; which end favours side a, "
        f"and where is the middle? If it is the high end and {middle}, add --answers {given}"
    )


def mirrored(given: Mapping[str, str], written: set[str]) -> dict[str, str]:
    """On a scale around 0, one meaning says which way all the numbers run."""
    scale = numbered(written)
    for sign in (1, -1) if scale and scale[0] < 0 else ():
        whole = {str(number): WORDS[sign * number] for number in scale or ()}
        if given.keys() - {"0"} and given.items() <= whole.items():
            return whole
    return {}


def _strength(text: str) -> tuple[int, str]:
    """The place of its adverb among `_ADVERBS`, and the text without that."""
    spaced = " ".join(re.split(r"[\s_]+|(?<=\w)-", text))
    for place in (3, 2, 0):
        rest, count = re.subn(rf"\b(?:{_ADVERBS[place]})\b", "", spaced, count=1)
        if count and rest.strip():
            return place, " ".join(rest.split())
    return _PLAIN, text


def worded(written: set[str], meaning: Callable[[str], str | None]) -> dict[str, str]:
    """Where some have an adverb, the grade of each. `meaning` reads what is left of a text.

    The mildest wording in the file is the first grade, so "slightly better" and "better" are two.
    """
    split = {text: _strength(text) for text in written}
    sides = {text: meaning(rest) for text, (_, rest) in split.items()}
    signs = {text: VERDICTS[side] for text, side in sides.items() if side in ("better", "worse")}
    used = {split[text][0] for text in signs}
    if used <= {_PLAIN}:
        return {}
    levels = sorted(used) if 0 in used else range(_PLAIN, max(used) + 1)
    require(len(levels) <= 3, "the answers have four strengths; --answers can give them three")
    return {text: WORDS[sign * (1 + levels.index(split[text][0]))] for text, sign in signs.items()}
