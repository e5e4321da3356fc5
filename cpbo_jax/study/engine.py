"""The core's model and optimiser, applied to named settings.

Every fit starts cold, in float64, with keys made from the seed and the data. A proposal is so a
function of the stored history alone.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.acquisition.registry import AcquisitionSettings
from cpbo_jax.errors import require
from cpbo_jax.loop.costs import Costs
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.optimiser import Optimiser
from cpbo_jax.loop.proposal import StrategySettings
from cpbo_jax.loop.rules import Rules
from cpbo_jax.model import cold, likelihood
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Centre, Posterior
from cpbo_jax.model.surrogates import ModelSettings
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.space.comparison import ANSWERS, Comparison, candidates
from cpbo_jax.space.grid import grid
from cpbo_jax.space.space import Setting, Space

MODEL = ModelSettings(**cold.DEFAULTS)
_METHOD = Method(MODEL, AcquisitionSettings(candidates=1024, rounds=4))
_CHUNK = 512


class Prediction(NamedTuple):
    mean: np.ndarray  # of the utility, relative to its average over the compared candidates
    deviation: np.ndarray
    answers: np.ndarray  # P(worse), P(same), P(better) against the reference, on the last axis


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    with runtime.on_host("float64"):
        return program.call(function, *arguments)


def _fit(seed: Array, settings: Any, data: Comparisons) -> Posterior:
    return cold.fit(derive(seeded(seed), data.rows, Purpose.FIT), settings, data)


def _propose(seed: Array, optimiser: Optimiser, posterior: Posterior, avoid: Array | None) -> Array:
    return optimiser.ask(seeded(seed), optimiser.resumed(posterior)).proposal.candidate


def _recommend(
    seed: Array, optimiser: Optimiser, posterior: Posterior, avoid: Array | None
) -> Array:
    return optimiser.recommendation(seeded(seed), optimiser.resumed(posterior), avoid)


def _predict(posterior: Posterior, points: Array, references: Array) -> tuple[Array, ...]:
    at = posterior.project(points)
    mean, variance = Centre.of_data(posterior).centred(posterior, at)
    pair = posterior.compare(at, posterior.project(references))
    answers = likelihood.probabilities(posterior.judge, pair.difference, pair.variance)
    return mean, jnp.sqrt(variance), answers.T


def _padded(values: Any, dtype: type) -> np.ndarray:
    """To one of a few lengths, each of which is compiled once."""
    array: np.ndarray = np.array(values, dtype)
    size = 32
    while size < len(array):
        size += min(size, max(64, size // 256 * 64))
    return np.concatenate([array, np.zeros((size - len(array), *array.shape[1:]), dtype)])


def _data(space: Space, comparisons: Sequence[Comparison], last: Setting | None) -> Comparisons:
    """Repeats are merged and all is sorted, so the order of the rows does not matter."""
    settings = candidates(comparisons) + ([last] if last else [])
    points = {setting: tuple(space.encode(setting)) for setting in settings}
    ordered = sorted(points, key=lambda setting: (setting == last, points[setting]))
    index = {setting: place for place, setting in enumerate(ordered)}
    counts: collections.Counter[tuple[int, int, int]] = collections.Counter()
    for comparison in comparisons:
        a, b = index[comparison.candidate], index[comparison.reference]
        answer = ANSWERS[comparison.answer]
        counts[max((a, b, answer), (b, a, -answer))] += comparison.times
    rows = sorted(counts)
    candidate, reference, answers = _padded(rows, np.int32).T
    weight = _padded([counts[row] for row in rows], float)
    stacked = _padded([points[setting] for setting in ordered], float)
    return Comparisons(stacked, np.int32(len(ordered)), candidate, reference, answers, weight)  # type: ignore[arg-type]


class Fitted:
    """The model of some comparisons. `reference` is what a proposal will be compared with."""

    def __init__(
        self,
        space: Space,
        comparisons: Sequence[Comparison],
        seed: int = 0,
        reference: Setting | None = None,
        settings: Any = MODEL,
    ) -> None:
        self.space, self.comparisons, self.seed = space, comparisons, seed
        self.posterior = _call(_fit, seed, settings, _data(space, comparisons, reference))
        require(np.isfinite(self.posterior.whitened_mean).all(), "the fit failed numerically")
        self.gamma, self.sigma = map(float, self.posterior.judge[:2])

    def _search(self, search: Callable[..., Any], reference: Setting | None) -> Setting:
        """Never the reference; nor a setting that failed, while there is any other."""
        made = {c.candidate: c.answer != "failed" for c in self.comparisons}
        barred = [setting for setting, sound in made.items() if not sound]
        options = [setting for setting in self.space.scatter(self.seed) if setting != reference]
        fallback = min(options, key=lambda setting: setting in barred)
        rules = Rules(
            grid(self.space, barred, self.seed), StrategySettings(), Costs(), np.inf, None
        )
        optimiser = Optimiser(rules, _METHOD, len(self.posterior.data.points))
        avoid = None if reference is None else np.array(self.space.encode(reference))
        point = _call(search, self.seed, optimiser, self.posterior, avoid)
        require(np.isfinite(point).all(), "the search failed numerically")
        setting = self.space.decode(point)
        return fallback if setting == reference else setting

    def proposal(self, reference: Setting) -> Setting:
        return self._search(_propose, reference)

    def best_other_than(self, reference: Setting | None) -> Setting:
        return self._search(_recommend, reference)

    @functools.cached_property
    def best(self) -> Setting:
        return self.best_other_than(None)

    def predict(self, settings: Sequence[Setting], references: Sequence[Setting]) -> Prediction:
        """One reference serves all settings."""
        shape = (_CHUNK * -(-len(settings) // _CHUNK), self.space.dim)
        points, against = (
            np.resize([self.space.encode(s) for s in given], shape).reshape(-1, _CHUNK, shape[1])
            for given in (settings, references)
        )
        parts = [
            _call(_predict, self.posterior, *chunk) for chunk in zip(points, against, strict=True)
        ]
        mean, deviation, answers = (
            np.concatenate(part)[: len(settings)] for part in zip(*parts, strict=True)
        )
        return Prediction(mean, deviation, answers)
