"""A person's answer about two named settings."""

from collections.abc import Iterable
from typing import NamedTuple

from cpbo_jax.errors import require
from cpbo_jax.space import limits
from cpbo_jax.space.space import Setting

VERDICTS = {"very-much-better": 3, "much-better": 2, "better": 1, "same": 0}
VERDICTS |= {"worse": -1, "much-worse": -2, "very-much-worse": -3}
ANSWERS = VERDICTS | {"failed": -1}
"""A candidate that could not be made is no winner. The model learns only where it lay."""
SKIP = "skip"
"""In place of an answer, for a pair that got no verdict."""


class Comparison(NamedTuple):
    candidate: Setting
    reference: Setting
    answer: str
    times: int = 1
    imported: bool = False
    note: str = ""
    judge: str = ""
    time: str = ""
    aside: bool = False
    id: str = ""  # which a study gives it, and an export keeps

    @property
    def counts(self) -> bool:
        return self.answer != SKIP and not self.aside


def verdicts(grades: int) -> list[str]:
    """Those of a scale, the best first."""
    return [word for word, grade in VERDICTS.items() if abs(grade) <= grades // 2]


def by_side(verdict: str) -> str:
    """As a file of pairs has it, such as much-a for much-better."""
    return verdict.replace("better", "a").replace("worse", "b")


def grades_needed(answers: Iterable[str]) -> int:
    return 1 + 2 * max([1, *(abs(ANSWERS.get(answer, 0)) for answer in answers)])


def require_within(grades: int, answers: Iterable[str]) -> None:
    for answer in answers:
        require(
            grades_needed([answer]) <= grades,
            f"{answer} is outside this study's {grades} grades: {', '.join(verdicts(grades))}",
        )


def evidence(comparisons: Iterable[Comparison]) -> list[Comparison]:
    return [comparison for comparison in comparisons if comparison.counts]


def candidates(comparisons: Iterable[Comparison]) -> list[Setting]:
    """The distinct settings, in order of appearance."""
    return list(dict.fromkeys(s for c in comparisons for s in (c.reference, c.candidate)))


def check_size(comparisons: Iterable[Comparison], spare: int = 0) -> None:
    distinct = {comparison[:3]: comparison for comparison in comparisons}
    for what, count, limit in (
        ("candidates", len(candidates(distinct.values())), limits.CANDIDATES),
        ("comparisons", len(distinct), limits.COMPARISONS),
    ):
        require(
            count + spare <= limit,
            f"{count + spare:,} distinct {what} are past the limit of {limit:,}",
        )
