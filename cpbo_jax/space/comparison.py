"""A person's answer about two named settings."""

from collections.abc import Iterable
from typing import NamedTuple

from cpbo_jax.errors import require
from cpbo_jax.space import limits
from cpbo_jax.space.space import Setting

ANSWERS = {"better": 1, "same": 0, "worse": -1, "failed": -1}
"""A candidate that could not be made counts as not preferred."""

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
