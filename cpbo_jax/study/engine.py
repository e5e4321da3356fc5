"""The core's model, applied to named settings.

Every fit starts cold, in float64, and searches take their keys from the seed and the data. A
proposal is so a function of the stored history alone.
"""

import collections
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.acquisition import searches
from cpbo_jax.errors import require, warn
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.feedback import MOST_JUDGES, Feedback
from cpbo_jax.model.gp import likelihood, priors
from cpbo_jax.model.gp.posterior import Centre, Posterior
from cpbo_jax.model.inference import cold
from cpbo_jax.model.inference.variational import Variational
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.space import constrained, limits
from cpbo_jax.space.comparison import ANSWERS, Comparison, candidates, evidence, grades_needed
from cpbo_jax.space.domain import Domain
from cpbo_jax.space.parameter import folded
from cpbo_jax.space.space import Setting, Space

MODEL = Variational(fit="cold", **cold.DEFAULTS)
# So short a lengthscale leaves each item of a roster its own utility, as in Thurstone's model.
_UNRELATED = {"lengthscale": 1e-5, "lengthscale_min": 1e-6, "detail": None, "inducing": 0}
_CHUNK = 512
_THREE_IN_FOUR = 0.954  # in units of σ


class Forecast(NamedTuple):
    mean: np.ndarray  # of the utility, relative to its average over the compared candidates
    deviation: np.ndarray
    answers: np.ndarray  # P(worse), P(same), P(better) against the reference, on the last axis


def call(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    with runtime.on_host("float64"):
        return program.call(function, *arguments, static=static)


def _fit(settings: Any, data: Comparisons) -> Posterior:
    return settings.fitted(seeded(0), data)


def _recommend(seed: Array, posterior: Posterior, domain: Domain, avoid: Array | None) -> Array:
    key = derive(seeded(seed), posterior.data.rows - 1, Purpose.RECOMMEND)
    return searches.recommendation(key, posterior, domain, avoid)


def _predict(posterior: Posterior, points: Array, references: Array) -> tuple[Array, ...]:
    at = posterior.project(points)
    mean, variance = Centre.of_data(posterior).centred(posterior, at)
    pair = posterior.compare(at, posterior.project(references))
    answers = likelihood.probabilities(posterior.judge, pair.difference, pair.variance)
    return mean, jnp.sqrt(variance), likelihood.by_sign(answers).T


def _lapsed(posterior: Posterior, pairs: Array, answers: Array, judges: Array | None) -> Array:
    pair, judge = posterior.pair(pairs[:, 0], pairs[:, 1]), posterior.judge.of(judges)
    return likelihood.expected_terms(seeded(0), 64, judge, answers, *pair[:2]).lapsed


def padded(values: Any, dtype: type) -> np.ndarray:
    """To one of a few lengths, each of which is compiled once."""
    array: np.ndarray = np.array(values, dtype)
    size = 32
    while size < len(array):
        size += min(size, max(64, size // 256 * 64))
    return np.concatenate([array, np.zeros((size - len(array), *array.shape[1:]), dtype)])


def _panel(comparisons: Sequence[Comparison]) -> dict[str, str]:
    """The judges' names by their folded form, if there are several. Nameless answers are one's."""
    names = dict(sorted((folded(c.judge), c.judge) for c in comparisons))
    distinct = len({(*c[:3], c.judge) for c in comparisons})
    if len(names) > MOST_JUDGES or distinct > limits.COMPARISONS:
        limit = f"{MOST_JUDGES} judges, or {limits.COMPARISONS:,} distinct answers of theirs"
        warn(f"past {limit}, all answers count as those of one judge")
        return {}
    return names if len(names) > 1 else {}


def _crashed(comparisons: Sequence[Comparison]) -> list[Setting]:
    """The settings whose latest attempt failed."""
    made = {c.candidate: c.answer != "failed" for c in comparisons}
    return [setting for setting, sound in made.items() if not sound]


def _data(space: Space, comparisons: Sequence[Comparison], panel: list[str]) -> Comparisons:
    """Repeats are merged, and samples follow in the order of their making, as in a sweep.

    A file's settings come first, sorted, so that the order of its rows does not matter.
    """
    answered = [c for c in comparisons if c.answer != "failed"]
    crashed = sorted(_crashed(comparisons), key=str)
    made = candidates(answered) or [c.reference for c in comparisons[-1:]]
    points = {setting: tuple(space.encode(setting)) for setting in made}
    filed = sorted(candidates(c for c in answered if c.imported), key=points.__getitem__)
    ordered = list(dict.fromkeys([*filed, *points]))
    index = {setting: place for place, setting in enumerate(ordered)}
    counts: collections.Counter[tuple[int, ...]] = collections.Counter()
    for comparison in answered:
        a, b = index[comparison.candidate], index[comparison.reference]
        answer, judge = ANSWERS[comparison.answer], _place(panel, comparison)
        counts[*max((a, b, answer), (b, a, -answer)), judge] += comparison.times
    rows = sorted(counts)
    *compared, judges = padded(np.reshape(rows, (-1, 4)), np.int32).T
    fields: list[Any] = [padded([points[s] for s in ordered], float), np.int32(len(ordered))]
    fields += [*compared, padded([counts[row] for row in rows], float), judges if panel else None]
    if crashed:
        fields += [padded([*map(space.encode, crashed)], float), np.int32(len(crashed))]
    return Comparisons(*fields)


def _place(panel: list[str], comparison: Comparison) -> int:
    return panel.index(folded(comparison.judge)) if panel else 0


class StudyModel:
    """The model of those comparisons that count. Its scale has at least these `grades`."""

    def __init__(
        self,
        space: Space,
        comparisons: Sequence[Comparison],
        seed: int = 0,
        guess: Sequence[tuple[Setting, float]] = (),
        grades: int = 3,
        settings: Any = MODEL,
    ) -> None:
        self.space, self.comparisons, self.seed = space, evidence(comparisons), seed
        self.panel = _panel([c for c in self.comparisons if c.answer != "failed"])
        grades = max(grades, grades_needed({c.answer for c in self.comparisons}))
        # Judges are padded to fours, so that a newcomer seldom needs a new program.
        feedback = Feedback(grades, len(self.panel) + -len(self.panel) % 4)
        settings = dataclasses.replace(
            settings, feedback=feedback, **_UNRELATED if space.roster else {}
        )
        if guess:
            known, values = zip(*guess, strict=True)
            table = np.array([*map(space.encode, known)]), np.array(values)
            settings = dataclasses.replace(settings, prior=priors.through(*table, self.domain()))
        self.settings = settings
        self.posterior = call(_fit, settings, _data(space, self.comparisons, [*self.panel]))
        require(np.isfinite(self.posterior.whitened_mean).all(), "the fit failed numerically")
        self.gamma, self.sigma = map(float, self.posterior.judge[:2])
        self.lapse = float(self.posterior.judge.lapse())

    @property
    def judges(self) -> dict[str, dict[str, float]]:
        """By name. Where only one has answered, that is the model's only judge."""
        names = [*self.panel.values()] or [*{c.judge for c in self.comparisons}]
        if not self.panel and len(set(map(folded, names))) > 1:
            return {}
        with runtime.on_host("float64"):
            own = self.posterior.judge.of(np.arange(len(names)))
            table = np.column_stack([own.threshold, own.noise, own.lapse()]).tolist()
        each = (dict(zip(("gamma", "sigma", "lapse"), row, strict=True)) for row in table)
        return {name: values for name, values in zip(names, each, strict=False) if name}

    @property
    def noticeable(self) -> float:
        """γ or, for a judge who hardly ties, a lead that wins three times in four."""
        return max(self.gamma, _THREE_IN_FOUR * self.sigma)

    def domain(self, barred: Sequence[Setting] = (), shunned: Sequence[Setting] = ()) -> Domain:
        """Settings that failed are barred too."""
        barred = [*_crashed(self.comparisons), *barred]
        return constrained.domain(self.space, barred, self.seed, shunned)

    def setting(self, point: np.ndarray, other_than: Setting | None) -> Setting:
        require(np.isfinite(point).all(), "the search failed numerically")
        options = [self.space.decode(point), *self.space.scatter(self.seed)]
        return next(option for option in options if option != other_than)

    def best_other_than(self, reference: Setting | None) -> Setting:
        avoid = None if reference is None else self.space.encode(reference)
        point = call(_recommend, self.seed, self.posterior, self.domain(), avoid)
        return self.setting(point, reference)

    @functools.cached_property
    def best(self) -> Setting:
        return self.best_other_than(None)

    def lapsed(self) -> np.ndarray:
        """For each comparison, the chance that its answer was given at random."""
        rows, encode = self.comparisons, self.space.encode
        pairs = padded([(encode(row.candidate), encode(row.reference)) for row in rows], float)
        answers = padded([ANSWERS[row.answer] for row in rows], np.int32)
        panel = [*self.panel]
        places = [0 if row.answer == "failed" else _place(panel, row) for row in rows]
        judges = padded(places, np.int32) if panel else None
        return call(_lapsed, self.posterior, pairs, answers, judges)[: len(rows)]

    def predict(self, settings: Sequence[Setting], references: Sequence[Setting]) -> Forecast:
        """One reference serves all settings."""
        shape = (_CHUNK * -(-len(settings) // _CHUNK), self.space.dim)
        points, against = (
            np.resize([self.space.encode(s) for s in given], shape).reshape(-1, _CHUNK, shape[1])
            for given in (settings, references)
        )
        parts = [
            call(_predict, self.posterior, *chunk) for chunk in zip(points, against, strict=True)
        ]
        mean, deviation, answers = (
            np.concatenate(part)[: len(settings)] for part in zip(*parts, strict=True)
        )
        return Forecast(mean, deviation, answers)
