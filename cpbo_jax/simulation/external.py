"""A run of an optimiser that is not ours, against the same judge, seeds and strategies."""

import time
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.acquisition.protocol import ChosenBy, Proposer
from cpbo_jax.errors import Broken
from cpbo_jax.loop import rules
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.optimiser import valid
from cpbo_jax.loop.proposal import Proposal, compared
from cpbo_jax.loop.rules import Progress, Rules
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.numerics import seeded
from cpbo_jax.parts.part import Kind, Part
from cpbo_jax.parts.user import UserPart, blamed
from cpbo_jax.programs import program
from cpbo_jax.simulation import run
from cpbo_jax.simulation.ground_truth import GroundTruth
from cpbo_jax.simulation.metrics import Evidence, Truth
from cpbo_jax.simulation.oracle import Questions
from cpbo_jax.simulation.run import Record, Setup
from cpbo_jax.space import bounds
from cpbo_jax.space.domain import Domain


class NoOptimiser(Part):
    name: str | None = None  # the import path of a class of your own


class External(Protocol):
    """Made as `Class(bounds, seed)`, with a (low, high) pair for each entry of a point.

    It may also have `mean(points)`, `gamma` and `ties`.
    """

    def ask(self, reference: np.ndarray | None, /) -> Any:
        """The candidate for this reference; without one, a candidate and its reference."""

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int, /) -> None: ...

    def best(self) -> Any: ...


class UserOptimiser(UserPart):
    def player(self, ground_truth: GroundTruth, seed: int) -> "Player":
        ranges = bounds.ranges(ground_truth.problem.bounds)
        made = self.call(tuple(map(tuple, ranges.tolist())), seed)
        for name in ("ask", "tell", "best"):
            if not callable(getattr(made, name, None)):
                raise Broken(f"{self.label} has no method {name}")
        return Player(made, self.label, ground_truth)


OPTIMISERS = Kind(
    "optimiser", "optimiser.name", {None: NoOptimiser}, UserOptimiser, ("bounds", "seed")
)


def _snap(domain: Domain, point: Array, avoid: Array | None) -> Array:
    return domain.snap(point[None], None if avoid is None else avoid[None])[0]


class Player(Proposer):
    """The optimiser as a proposer. It gets back the very numbers that it gave."""

    def __init__(self, external: External, label: str, ground_truth: GroundTruth) -> None:
        self.external, self.label, self.domain = external, label, ground_truth.domain
        self.low, self.high = bounds.ranges(ground_truth.problem.bounds).T
        self.given: dict[bytes, np.ndarray] = {}
        self.seconds = 0.0

    def call(self, name: str, *arguments: Any) -> Any:
        started = time.perf_counter()
        with blamed(f"{name} of {self.label}"):
            result = getattr(self.external, name)(*arguments)
        self.seconds += time.perf_counter() - started
        return result

    def array(self, name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        with blamed(f"{name} of {self.label}"):
            array = np.asarray(value, float)
        if array.shape != shape:
            raise Broken(f"{name} of {self.label} must return shape {shape}, not {array.shape}")
        return array

    def inward(self, name: str, value: Any, avoid: Any = None) -> np.ndarray:
        """Among steps, choices or items, it becomes an allowed point other than `avoid`."""
        point, slack = self.array(name, value, self.low.shape), 1e-6 * (self.high - self.low)
        if not np.all((self.low - slack <= point) & (point <= self.high + slack)):
            raise Broken(f"{name} of {self.label} returned {point.tolist()}, outside the bounds")
        cube = self.domain.encode(point.clip(self.low, self.high))
        if self.domain.discrete:
            return program.call(_snap, self.domain, cube, avoid)
        self.given[cube.tobytes()] = point.copy()
        return cube

    def outward(self, cube: Any) -> np.ndarray:
        cube = np.asarray(cube)
        return np.array(self.given.get(cube.tobytes(), self.domain.decode(cube)))

    def candidate(self, key: Array, reference: Array) -> Array:
        return jnp.asarray(self.inward("ask", self.call("ask", self.outward(reference)), reference))

    def pair(self, key: Array) -> tuple[Array, Array]:
        first, second = self.array("ask", self.call("ask", None), (2, len(self.low)))
        reference = self.inward("ask", second)
        return jnp.asarray(self.inward("ask", first, reference)), jnp.asarray(reference)


def _begin(size: int, seed: Array, given: Rules) -> tuple[Progress, Proposal]:
    progress = given.begin(size)
    return progress, given.start(seeded(seed), progress)


def _questions(seed: Array, *given: Any) -> Questions:
    return run.questions(seeded(seed), *given)


def _judged(
    seed: Array, setup: Setup, progress: Progress, proposal: Proposal, usual: Array, values: Array
) -> tuple[Array, Array, Progress]:
    truth = values, values[0] - values[1:]
    answers, usual = run.judged(seeded(seed), setup, progress, proposal, usual, *truth)
    return answers, usual, rules.answered(progress, proposal, answers.astype(jnp.int32))


def _scored(seed: Array, setup: Setup, evidence: Evidence) -> dict[str, Array]:
    evidence = evidence._replace(gamma_true=run.true_gamma(seeded(seed), setup))
    return setup.metric(derive(seeded(seed), 0, Purpose.METRICS), evidence)


def _next(key: Array, given: Rules, progress: Progress, player: Player) -> Proposal:
    progress = jax.tree.map(jnp.asarray, progress)
    if progress.iteration < (given.initial or 1):
        return given.designed(key, progress)
    step_key = derive(key, progress.iteration - 1, Purpose.ASK)
    return given.chosen(step_key, given.context(progress, player))


class Match:
    """A player against the judge, as an `Agent` of the host loop.

    Use it in float64. A choice's index and an item's features then arrive exactly.
    """

    def __init__(self, seed: int, setup: Setup, size: int, player: Player) -> None:
        self.seed, self.player, self.rules, self.failed = seed, player, setup.optimiser.rules, False
        self.ties = bool(getattr(player.external, "ties", True))
        judge = setup.oracle._replace(coin=setup.oracle.coin or not self.ties)
        self.setup = setup._replace(surface=None, oracle=judge)
        self.progress, self.proposal = program.call(_begin, seed, self.rules, static=(size,))
        self.told: list[Record] = []
        self.usual = 0.0

    @property
    def data(self) -> Comparisons:
        return self.progress.data

    def ask(self) -> np.ndarray | None:
        if self.failed or self.progress.iteration == self.setup.iterations:
            return None
        if self.progress.iteration:
            chosen = _next(seeded(self.seed), self.rules, self.progress, self.player)
            self.proposal = jax.tree.map(np.asarray, chosen)
        self.shown = np.vstack([self.proposal.candidate, compared(self.data, self.proposal)])
        return self.shown if self.rules.affords(self.progress, self.proposal) else None

    def questions(self, *truth: np.ndarray) -> Questions:
        given = self.seed, self.setup, self.progress, self.proposal, self.usual
        return program.call(_questions, *given, *truth)

    def tell(self, utilities: np.ndarray, differences: np.ndarray, answers: Any) -> None:
        player, proposal, (candidate, *references) = self.player, self.proposal, self.shown
        given = self.seed, self.setup.told(answers), self.progress, proposal, self.usual, utilities
        answers, self.usual, self.progress = program.call(_judged, *given)
        self.failed = not (valid(answers[proposal.wanted]).all() and np.isfinite(self.shown).all())
        for reference, answer, wanted in zip(references, answers, proposal.wanted, strict=True):
            if wanted and not self.failed:
                pair = player.outward(candidate), player.outward(reference)
                player.call("tell", *pair, int(answer))
        best = np.nan * candidate if self.failed else player.inward("best", player.call("best"))
        gamma = getattr(player.external, "gamma", np.nan if self.ties else 0)
        learned: Any = best, player.array("gamma", gamma, ()), np.nan, np.nan
        designed = self.progress.iteration <= (self.rules.initial or 1)
        learned += (np.int32(ChosenBy.UNIFORM if designed else ChosenBy.ACQUISITION),)
        self.told.append(Record(proposal, answers.astype(np.int32), self.progress.used, *learned))

    @property
    def records(self) -> Record:
        return jax.tree.map(lambda *leaves: np.stack(leaves), *self.told)

    def scored(self, cube: np.ndarray, truth: Truth) -> dict[str, Any]:
        player, points, mean = self.player, self.rules.domain.decode(cube), np.nan * cube[:, 0]
        if not self.failed and hasattr(player.external, "mean"):
            mean = player.array("mean", player.call("mean", points.copy()), mean.shape)
        last = self.told[-1]
        best, gammas = last.recommendation, (self.setup.oracle.gamma, last.gamma_hat)
        facts: Any = points, truth.utility, truth.gaps, mean, player.outward(best), truth.produced
        evidence = Evidence(*facts, *gammas, None)  # type: ignore[arg-type,call-arg]
        return program.call(_scored, self.seed, self.setup, evidence)
