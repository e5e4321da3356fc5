"""The sweeps' model and step, applied to named settings.

Every fit starts cold, in float64, with keys made from the seed and the data. A proposal is so a
function of the stored history alone.
"""

import collections
import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.acquisition import choose
from cpbo_jax.acquisition.settings import AcquisitionSettings, Method
from cpbo_jax.errors import require
from cpbo_jax.loop import step
from cpbo_jax.loop.costs import Costs, Ledger, usage
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.strategies import Strategy
from cpbo_jax.model import likelihood, sites, surrogates
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.hyperparameters import NOISE, SCALE, THRESHOLD
from cpbo_jax.model.posterior import Centre, Posterior
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.space.comparison import ANSWERS, Comparison, candidates
from cpbo_jax.space.grid import Grid, grid
from cpbo_jax.space.space import Setting, Space

# Learning the output scale under a fixed σ is the same model as learning σ. It converges from
# cold even with thousands of answers, where σ, γ and the utilities would have to move together.
MODEL = ModelSettings(steps=120, learning_rate=0.15, learn_sigma=False, learn_scale=True)
_METHOD = Method(MODEL, AcquisitionSettings(candidates=1024, rounds=4))
_CHUNK = 512


class Prediction(NamedTuple):
    mean: np.ndarray  # of the utility, relative to its average over the compared candidates
    deviation: np.ndarray
    answers: np.ndarray  # P(worse), P(same), P(better) against the reference, on the last axis


@contextlib.contextmanager
def _numerics() -> Iterator[None]:
    runtime.use_compilation_cache()
    cpu = jax.default_device(jax.local_devices(backend="cpu")[0])
    with cpu, jax.enable_x64(True), runtime.serial_blas():
        yield


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    jitted = jax.jit(function)

    def call(*arguments: Any) -> Any:
        with _numerics():
            return jax.device_get(jitted(*arguments))

    return call


def _key(seed: Array, data: Comparisons, purpose: Purpose) -> Array:
    return derive(jax.random.key(seed, impl="threefry2x32"), data.rows, purpose)


@_compiled
def _fit(seed: Array, settings: ModelSettings, data: Comparisons) -> Posterior:
    """Start from a judge who is mostly noise, under whom no contradiction is a shock."""
    state = sites.start(settings, data)
    if settings.learn_scale:
        logs = state.parameters.logs
        logs = logs.at[SCALE].set(2 * logs[NOISE]).at[THRESHOLD].set(logs[NOISE])
        state = state._replace(parameters=state.parameters._replace(logs=logs))
    return surrogates.fit(_key(seed, data, Purpose.FIT), settings, data, state)[0]


@_compiled
def _propose(seed: Array, posterior: Posterior, allowed: Grid) -> Array:
    ledger = Ledger(Costs(), jnp.asarray(jnp.inf), usage(0, 0))
    key = _key(seed, posterior.data, Purpose.ASK)
    return step.ask(key, _METHOD, Strategy(), posterior, ledger, allowed.snap).candidate


@_compiled
def _recommend(seed: Array, posterior: Posterior, allowed: Grid) -> Array:
    key = _key(seed, posterior.data, Purpose.RECOMMEND)
    return choose.recommendation(key, posterior, allowed.snap)


@_compiled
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
        settings: ModelSettings = MODEL,
    ) -> None:
        self.space, self.comparisons, self.seed = space, comparisons, seed
        self.posterior = _fit(seed, settings, _data(space, comparisons, reference))
        require(np.isfinite(self.posterior.whitened_mean).all(), "the fit failed numerically")
        # Results are in units where the prior variance is `settings.scale`, as in sweeps.
        self._unit = float(np.sqrt(settings.scale / self.posterior.kernel.scale))
        self.gamma, self.sigma = (self._unit * float(x) for x in self.posterior.judge[:2])

    def _search(self, search: Callable[..., Any], reference: Setting | None) -> Setting:
        """Never the reference; nor a setting that failed, while there is any other."""
        made = {c.candidate: c.answer != "failed" for c in self.comparisons}
        barred = [setting for setting, sound in made.items() if not sound]
        barred += [reference] if reference else []
        options = [setting for setting in self.space.scatter(self.seed) if setting != reference]
        fallback = min(options, key=lambda setting: setting in barred)
        point = search(self.seed, self.posterior, grid(self.space, barred, fallback))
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
        parts = [_predict(self.posterior, *chunk) for chunk in zip(points, against, strict=True)]
        mean, deviation, answers = (
            np.concatenate(part)[: len(settings)] for part in zip(*parts, strict=True)
        )
        return Prediction(self._unit * mean, self._unit * deviation, answers)
