"""What a fit says, in the parameters' own units."""

import collections
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cpbo_jax.space import comparison
from cpbo_jax.space.parameter import Numeric, Parameter, Value
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study.events import said
from cpbo_jax.study.history import Row

if TYPE_CHECKING:
    from cpbo_jax.study.engine import StudyModel

# The chance of something better, below which a study may stop. It is strict because people look
# again and again, and stop at the first dip.
STOP = 0.02
NOISY = 0.25  # the chance of noise, from which it is mentioned
_CREDIBLE = 0.9
_SUSPECT, _NAMED = 0.5, 3  # the chance of a lapse from which an answer is listed; the most in words


@dataclass(frozen=True)
class Best:
    """The predicted optimum. γ and σ are in the model's units, where the prior variance is 10.

    `indifferent` gives, for each parameter varied alone, the values whose predicted utility is not
    noticeably below the optimum's: [low, high] around it, or a list of choices. `plausible` has
    the same form, and holds the true optimum's value with a probability of 90%.
    """

    best: dict[str, Value]
    gamma: float
    sigma: float
    comparisons: int
    indifferent: dict[str, list[Value]]
    plausible: dict[str, list[Value]]
    chance_better_left: float  # that some setting is noticeably better
    chance_noise: float  # that the answers have nothing to do with the settings
    baseline: dict[str, Value] | None
    chance_beats_baseline: float | None
    summary: str  # the chances in plain words
    lapse: float  # the share of answers that the judge seems to give at random
    # Each `comparison` that probably was one, what it `said`, and the `chance`.
    suspects: list[dict[str, Any]]
    judges: dict[str, dict[str, float]]  # by name, the `gamma`, `sigma` and `lapse` of each


def levels(parameter: Parameter, count: int) -> list[Value]:
    """Up to `count` allowed values in order, or all the choices."""
    if isinstance(parameter, Numeric):
        return list(dict.fromkeys(map(parameter.at, np.linspace(0, 1, count))))
    return list(parameter.choices)


def _indifferent(fitted: "StudyModel", index: int) -> list[Value]:
    best, parameter = fitted.best, fitted.space.parameters[index]
    values = levels(parameter, 201)
    if isinstance(parameter, Numeric):
        values = sorted({*values, best[index]})
    line = [fitted.space.varied(best, {index: value}) for value in values]
    mean, here = fitted.predict([s or best for s in line], [best]).mean, values.index(best[index])
    close = (np.abs(mean - mean[here]) <= fitted.noticeable) & [s is not None for s in line]
    close[here] = True
    if not isinstance(parameter, Numeric):
        return [value for value, within in zip(values, close, strict=True) if within]
    stretch = np.flatnonzero(close & (np.cumsum(~close) == np.cumsum(~close)[here]))
    return [values[stretch[0]], values[stretch[-1]]]


def narrowest(draws: np.ndarray, share: float) -> tuple[float, float]:
    """The shortest range that holds this share of the draws."""
    ordered, count = np.sort(draws), math.ceil(share * len(draws))
    first = np.argmin(ordered[count - 1 :] - ordered[: len(draws) - count + 1])
    return ordered[first], ordered[first + count - 1]


def _plausible(space: Space, optima: np.ndarray, best: Setting) -> dict[str, list[Value]]:
    """The shortest range, or the fewest choices, that hold 90% of the draws and the best."""
    found: dict[str, list[Value]] = {}
    blocks = np.split(optima, np.cumsum(space.widths)[:-1], 1)
    for p, block, own in zip(space.parameters, blocks, best, strict=True):
        if isinstance(p, Numeric):
            low, high = map(p.at, narrowest(block[:, 0], _CREDIBLE))
            found[p.name] = [min(low, own), max(high, own)]
            continue
        ranks = np.round(block[:, 0] * (len(p.choices) - 1)) if space.roster else block.argmax(1)
        order, counts = zip(*collections.Counter(ranks.astype(int)).most_common(), strict=True)
        needed = np.searchsorted(np.cumsum(counts), _CREDIBLE * len(optima)) + 1
        found[p.name] = list(dict.fromkeys([own, *(p.choices[i] for i in order[:needed])]))
    return found


def span(parameter: Parameter, values: list[Value]) -> str:
    """A range or a list of choices, in words."""
    if isinstance(parameter, Numeric):
        return f"{values[0]} to {values[1]}"
    return ", ".join(map(str, values[:10])) + f" and {len(values) - 10} more" * (len(values) > 10)


def _percent(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def _summary(noise: float, left: float, beats: float | None, is_baseline: bool) -> str:
    words = []
    if noise >= NOISY:
        words.append("Little is known: so far the answers cannot be told from noise.")
    if is_baseline:
        words.append("The best is the baseline itself.")
    elif beats is not None:
        words.append(f"The chance that the best beats the baseline is {_percent(beats)}.")
    advice = "you may stop" if left < STOP else "go on if you can"
    words.append(
        f"The chance that something noticeably better is left is {_percent(left)}: {advice}."
    )
    return " ".join(words)


def _suspects(fitted: "StudyModel", rows: Sequence[Row]) -> list[dict[str, Any]]:
    """The likeliest first. A candidate that could not be made is a fact, and no answer."""
    listed = {row.id: (number, said(*row[1:4])) for number, row in enumerate(rows, 1)}
    found, chances = [], fitted.lapsed()
    for place in np.argsort(-chances, kind="stable")[: np.sum(chances > _SUSPECT)].tolist():
        if (row := fitted.comparisons[place]).answer != "failed":
            number, words = listed.get(row.id, (place + 1, row.answer))
            found.append(
                {"comparison": number, "said": words, "chance": round(float(chances[place]), 3)}
            )
    return found


def _slips(suspects: list[dict[str, Any]]) -> str:
    listed = ", ".join("comparison {comparison} ({said})".format(**s) for s in suspects[:_NAMED])
    more = f" and {len(suspects) - _NAMED} more" * (len(suspects) > _NAMED)
    return f" At odds with the other answers, and perhaps a slip: {listed}{more}." if listed else ""


def best(fitted: "StudyModel", baseline: Setting | None = None, rows: Sequence[Row] = ()) -> Best:
    """A study gives its `rows`, so that comparisons are named as in its history."""
    from cpbo_jax.study.uncertainty import of_optimum

    space, found = fitted.space, of_optimum(fitted, baseline)
    beats = None if baseline is None else round(found.beats, 3)
    suspects = _suspects(fitted, rows)
    return Best(
        space.named(fitted.best),
        fitted.gamma,
        fitted.sigma,
        sum(row.times for row in fitted.comparisons),
        {name: _indifferent(fitted, index) for index, name in enumerate(space.names)},
        _plausible(space, found.optima, fitted.best),
        round(found.better_left, 3),
        round(found.noise, 3),
        None if baseline is None else space.named(baseline),
        beats,
        _summary(found.noise, found.better_left, beats, baseline == fitted.best) + _slips(suspects),
        round(fitted.lapse, 3),
        suspects,
        fitted.judges,
    )


def candidates(fitted: "StudyModel") -> list[dict[str, Any]]:
    """Each distinct candidate's utility, relative to their average; the best first."""
    settings = comparison.candidates(fitted.comparisons)
    mean, deviation, _ = fitted.predict(settings, [fitted.best])
    return [
        {"x": fitted.space.named(settings[i]), "mean": float(mean[i]), "sd": float(deviation[i])}
        for i in np.argsort(-mean, kind="stable")
    ]


def predictions(
    fitted: "StudyModel", settings: list[Setting], reference: Setting | None
) -> list[dict[str, float]]:
    table = np.column_stack(fitted.predict(settings, [reference or fitted.best])).tolist()
    return [dict(zip(("mean", "sd", "worse", "same", "better"), row, strict=True)) for row in table]
