"""Jobs as a grid: the settings that were swept, and the jobs that differ in just some of them."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpbo_jax.report import statistics

_ALWAYS = ("method", "strategy.name")  # which bring values of other keys with them
_DERIVED = ("oracle.gamma", "oracle.noise")  # where a judge is calibrated to each problem


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def _order(value: Any) -> tuple[Any, ...]:
    is_number = isinstance(value, numbers.Real)
    return value is not None, not is_number, value if is_number else str(value)


class Grid:
    """`settings` has a row for each job, `problems` names its problem, and `scores` its runs'.

    A key was swept if it tells two jobs apart that no other key does. So the values that come with
    a method's preset are not, and of keys that move together one stands for all.
    """

    def __init__(
        self,
        settings: pd.DataFrame,
        problems: Sequence[Hashable],
        scores: Sequence[pd.Series],
        regret: bool,
    ) -> None:
        self.scores, self.regret = scores, regret
        self.seeds = statistics.seeds_of([scores])
        given = {key: [*map(_plain, column)] for key, column in settings.items()}
        given = {key: column for key, column in given.items() if len(set(column)) > 1}
        swept = dict(given)

        def distinct(*columns: Sequence[Any]) -> int:
            return len(set(zip(problems, *columns, strict=True)))

        def spared(key: str) -> tuple[Any, ...]:
            """Of keys that say the same, the last in this order stays: the judge's, if any."""
            return key in _ALWAYS, None not in given[key], key not in _DERIVED, key[0] == "o", key

        for key in sorted(given.keys() - {"method"}, key=spared):
            if distinct(*(c for k, c in swept.items() if k != key)) == distinct(*swept.values()):
                del swept[key]
        self.keys = sorted(swept)
        self.companions = {
            key: [
                other
                for other, column in given.items()
                if other not in swept and key not in _ALWAYS and None not in column
                if distinct(column) == distinct(column, swept[key]) == distinct(swept[key])
            ]
            for key in self.keys
        }
        places = zip(*(swept[key] for key in self.keys), problems, strict=True)
        self._jobs = {place: job for job, place in enumerate(places)}
        self.values = {key: self._spread(index) for index, key in enumerate(self.keys)}
        self.floors = self._floors(problems) if regret else None

    def _spread(self, index: int) -> list[Any]:
        """The key's values. A job in which it does not act stands at every one of them."""
        places = list(self._jobs)
        values = sorted({place[index] for place in places} - {None}, key=_order)
        lacking = {place: self._jobs[place] for place in places if place[index] is None}
        spread = {
            (*place[:index], value, *place[index + 1 :]): job
            for place, job in lacking.items()
            for value in values
        }
        if any(place in self._jobs for place in spread):  # then null is one of its values
            return [None, *values]
        self._jobs = {p: job for p, job in (self._jobs | spread).items() if p not in lacking}
        return values

    def _floors(self, problems: Sequence[Hashable]) -> np.ndarray:
        """For each job, the least mean regret that counts on its problem."""
        means = pd.Series([values.mean() for values in self.scores], dtype=float)
        worst = means.groupby(pd.factorize(pd.Series(problems))[0]).transform("max")
        return statistics.floors(np.stack([means, worst]))

    def by(self, *keys: str) -> dict[tuple[Any, ...], dict[tuple[Any, ...], int]]:
        """For each value of these keys, its jobs by their problem and their other settings."""
        own, found = [self.keys.index(key) for key in keys], dict[Any, Any]()
        rest = [index for index in range(len(self.keys) + 1) if index not in own]
        for place, job in self._jobs.items():
            found.setdefault(tuple(place[i] for i in own), {})[tuple(place[i] for i in rest)] = job
        return found


def matched(sides: Sequence[dict[Any, int]]) -> np.ndarray:
    """A column of jobs for each context that all sides have, unless it is one job throughout."""
    shared = [context for context in sides[0] if all(context in side for side in sides)]
    jobs = np.array([[side[context] for context in shared] for side in sides], int)
    return jobs[:, (jobs != jobs[0]).any(0)]
