"""What a fit says, in the parameters' own units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cpbo_jax.space import comparison
from cpbo_jax.space.parameter import Numeric, Parameter, Value

if TYPE_CHECKING:
    from cpbo_jax.study.engine import Fitted


@dataclass(frozen=True)
class Best:
    """The predicted optimum. γ and σ are in the model's units, where the prior variance is 10.

    `indifferent` gives, for each parameter varied alone, the values whose predicted utility is
    within γ of the optimum's: [low, high] around it, or a list of choices.
    """

    best: dict[str, Value]
    gamma: float
    sigma: float
    comparisons: int
    indifferent: dict[str, list[Value]]


def levels(parameter: Parameter, count: int) -> list[Value]:
    """Up to `count` allowed values in order, or all the choices."""
    if isinstance(parameter, Numeric):
        return list(dict.fromkeys(map(parameter.at, np.linspace(0, 1, count))))
    return list(parameter.choices)


def _indifferent(fitted: "Fitted", index: int) -> list[Value]:
    best, parameter = fitted.best, fitted.space.parameters[index]
    values = levels(parameter, 201)
    if isinstance(parameter, Numeric):
        values = sorted({*values, best[index]})
    line = [(*best[:index], value, *best[index + 1 :]) for value in values]
    mean, here = fitted.predict(line, [best]).mean, values.index(best[index])
    close = np.abs(mean - mean[here]) <= fitted.gamma
    if not isinstance(parameter, Numeric):
        return [value for value, within in zip(values, close, strict=True) if within]
    stretch = np.flatnonzero(close & (np.cumsum(~close) == np.cumsum(~close)[here]))
    return [values[stretch[0]], values[stretch[-1]]]


def best(fitted: "Fitted") -> Best:
    space = fitted.space
    return Best(
        space.named(fitted.best),
        fitted.gamma,
        fitted.sigma,
        sum(row.times for row in fitted.comparisons),
        {name: _indifferent(fitted, index) for index, name in enumerate(space.names)},
    )


def candidates(fitted: "Fitted") -> list[dict[str, Any]]:
    """Each distinct candidate's utility, relative to their average; the best first."""
    settings = comparison.candidates(fitted.comparisons)
    mean, deviation, _ = fitted.predict(settings, [fitted.best])
    return [
        {"x": fitted.space.named(settings[i]), "mean": float(mean[i]), "sd": float(deviation[i])}
        for i in np.argsort(-mean, kind="stable")
    ]
