"""What a study is told beforehand: a guess at the utility, as a table of settings and values.

A table keeps a study whole without the code or the files that it came from, and holds nothing that
could be run. The model sees the smooth surface through it.
"""

import math
import numbers
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cpbo_jax.errors import InputError, require
from cpbo_jax.space.comparison import Comparison, candidates, check_size
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study import storage

Table = list[tuple[Setting, float]]
_ROWS = 256


def _of_function(space: Space, settings: list[Setting], function: Callable[..., Any]) -> Table:
    table = [(setting, function(space.named(setting))) for setting in settings]
    for setting, value in table:
        number = value.item() if getattr(value, "shape", None) == () else value
        require(
            isinstance(number, numbers.Real) and math.isfinite(number),
            f"the prior must return a finite number, not {value!r:.40} at {space.named(setting)}",
        )
    return [(setting, float(value)) for setting, value in table]


def _answers(space: Space, study: Any) -> list[Comparison]:
    """Those of an earlier study that count, in terms of this space."""
    path = getattr(study, "path", study)
    require(isinstance(path, str | Path), f"a prior is a function or studies, not {study!r:.40}")
    history = storage.read(Path(path))
    require(history.evidence, f"{path} has no answers to make a prior of")

    def own(setting: Setting) -> Setting:
        return space.setting("a sample", history.space.named(setting))

    try:
        return [
            row._replace(candidate=own(row.candidate), reference=own(row.reference))
            for row in history.evidence
        ]
    except InputError as error:
        raise InputError(f"{path} does not fit this study's space: {error}") from error


def _of_studies(space: Space, settings: list[Setting], studies: Iterable[Any]) -> Table:
    pooled = [row for study in studies for row in _answers(space, study)]
    require(pooled, "a prior needs at least one earlier study")
    check_size(pooled)
    from cpbo_jax.study.engine import StudyModel  # JAX takes seconds to import

    fitted, tried = StudyModel(space, pooled), candidates(pooled)
    # The best that people tried are where the detail matters.
    best = np.argsort(-fitted.predict(tried, tried[:1]).mean, kind="stable")[: _ROWS // 4]
    settings = list(dict.fromkeys([*(tried[place] for place in best), *settings]))[:_ROWS]
    return list(zip(settings, fitted.predict(settings, tried[:1]).mean.tolist(), strict=True))


def table(space: Space, prior: Any) -> Table:
    """Of a function of one named setting, or of the answers in one or more earlier studies."""
    settings = list(dict.fromkeys(space.design(0, _ROWS)))
    if callable(prior):
        return _of_function(space, settings, prior)
    several = isinstance(prior, Iterable) and not isinstance(prior, str)
    return _of_studies(space, settings, prior if several else [prior])
