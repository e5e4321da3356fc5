"""A run of an optimiser that is not ours, against the same judge, seeds and strategies.

It takes our own step, with no model, and with an acquisition that proposes what it is told to.
"""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, ChosenBy, Method, Proposer, Situation
from cpbo_jax.errors import Broken
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.rules import judged
from cpbo_jax.model.last_winner import LastWinner
from cpbo_jax.numerics import seeded
from cpbo_jax.parts.fields import internal
from cpbo_jax.parts.part import Part
from cpbo_jax.parts.user import UserPart, blamed
from cpbo_jax.programs import program
from cpbo_jax.simulation import run
from cpbo_jax.simulation.ground_truth import GroundTruth
from cpbo_jax.simulation.metrics import Evidence, Truth
from cpbo_jax.simulation.run import Record, Setup
from cpbo_jax.simulation.stepwise import Stepper, Steps, fetched
from cpbo_jax.space import bounds
from cpbo_jax.space.domain import Domain


class NoOptimiser(Part):
    name: str | None = None  # a built-in rival, or the import path of a class of your own


class External(Protocol):
    """Made as `Class(bounds, seed)`, with a (low, high) pair for each entry of a point.

    It may also have `mean(points)`, `gamma`, `ties` and `crashed(point)`.
    """

    def ask(self, reference: np.ndarray | None, /) -> Any:
        """The candidate for this reference; without one, a candidate and its reference."""

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int, /) -> None: ...

    def best(self) -> Any: ...


def ranges_of(ground_truth: GroundTruth) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, bounds.ranges(ground_truth.problem.bounds).tolist()))


class UserOptimiser(UserPart):
    def player(self, ground_truth: GroundTruth, seed: int) -> "Player":
        made = self.call(ranges_of(ground_truth), seed)
        for name in ("ask", "tell", "best"):
            if not callable(getattr(made, name, None)):
                raise Broken(f"{self.label} has no method {name}")
        return Player(made, self.label, ground_truth)


def _snap(domain: Domain, point: Array, avoid: Array | None) -> Array:
    return domain.snap(point[None], None if avoid is None else avoid[None])[0]


class Player:
    """The optimiser, on the unit cube. It gets back the very numbers that it gave."""

    def __init__(self, external: External, label: str, ground_truth: GroundTruth) -> None:
        self.external, self.label, self.domain = external, label, ground_truth.domain
        self.low, self.high = bounds.ranges(ground_truth.problem.bounds).T
        self.given: dict[bytes, np.ndarray] = {}
        self.seconds, self.lost = 0.0, False

    def guarded(self, step: Callable[[], Any], otherwise: Any) -> Any:
        """A step that calls the optimiser. What a user's own raises ends its job, to be mended."""
        return step()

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

    def ask(self, reference: np.ndarray | None) -> np.ndarray:
        """A candidate and its reference, which it chooses too if none is given."""
        if reference is None:
            first, second = self.array("ask", self.call("ask", None), (2, len(self.low)))
            reference = self.inward("ask", second)
        else:
            first = self.call("ask", self.outward(reference))
        return np.stack([self.inward("ask", first, reference), reference])


class _Dictated(Acquisition, Proposer):
    points: Any = internal()  # a candidate and a reference

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        return self

    def candidate(self, key: Array, reference: Array) -> Array:
        return self.points[0]

    def pair(self, key: Array) -> tuple[Array, Array]:
        return self.points[0], self.points[1]


def dictating(setup: Setup, points: np.ndarray | None = None) -> Setup:
    """Without `points`, a step still shows what the strategy wants of the optimiser."""
    points = np.full((2, setup.optimiser.rules.domain.dim), np.nan) if points is None else points
    method = Method(LastWinner(feedback=setup.optimiser.feedback), _Dictated(points=points))
    return setup._replace(optimiser=dataclasses.replace(setup.optimiser, method=method))


def _scored(seed: Array, setup: Setup, evidence: Evidence) -> dict[str, Array]:
    evidence = evidence._replace(gamma_true=run.true_gamma(seeded(seed), setup))
    return setup.metric(derive(seeded(seed), 0, Purpose.METRICS), evidence)


class Match(Stepper):
    """Use it in float64. A choice's index and an item's features then arrive exactly."""

    def __init__(self, seed: int, setup: Setup, programs: Sequence[Steps], player: Player) -> None:
        self.seed, self.player, self.ties = seed, player, getattr(player.external, "ties", True)
        judge = setup.oracle._replace(coin=setup.oracle.coin or not self.ties)
        self.setup = setup._replace(surface=None, oracle=judge)
        self.beliefs: list[tuple[np.ndarray, np.ndarray]] = []  # its best point and its γ
        super().__init__(seed, dictating(self.setup), programs)

    def ask(self) -> np.ndarray | None:
        if super().ask() is None:
            return None
        query = fetched(self.pending.query)
        if query.chosen_by == ChosenBy.ACQUISITION and not self.failed:
            reference = None if query.proposal.fresh else query.proposal.reference
            points = self._unless_lost(lambda: self.player.ask(reference), None)
            self.ask_again(self.seed, dictating(self.setup, points))
        return np.asarray(self.pending.shown)

    def _unless_lost(self, step: Callable[[], Any], otherwise: Any) -> Any:
        lost = self.failed or self.player.lost
        return otherwise if lost else self.player.guarded(step, otherwise)

    def tell(self, utilities: Any, differences: Any, answers: np.ndarray | None) -> None:
        shown = np.asarray(self.pending.shown)
        super().tell(utilities, differences, answers)
        best = self._unless_lost(lambda: self._best_after(shown), np.nan * shown[0])
        gamma = getattr(self.player.external, "gamma", np.nan if self.ties else 0)
        self.beliefs.append((best, self.player.array("gamma", gamma, ())))

    def _best_after(self, shown: np.ndarray) -> np.ndarray:
        """Tell it the latest answers, and take its best point."""
        player, record = self.player, fetched(self.told[-1])
        asked = judged(record.proposal, record.crashed).wanted
        for reference, answer in zip(shown[1:][asked], record.answers[asked], strict=True):
            pair = player.outward(shown[0]), player.outward(reference)
            player.call("tell", *pair, int(np.sign(answer)))
        if record.crashed is not None and hasattr(player.external, "crashed"):
            for point in shown[record.crashed]:
                player.call("crashed", player.outward(point))
        return player.inward("best", player.call("best"))

    @property
    def records(self) -> Record:
        best, gamma = jax.tree.map(lambda *each: np.stack(each), *self.beliefs)
        unknown = np.nan * gamma
        return super().records._replace(
            recommendation=best, gamma_hat=gamma, sigma_hat=unknown, lapse_hat=unknown
        )

    def scored(self, cube: np.ndarray, truth: Truth) -> dict[str, Any]:
        player, points, mean = self.player, self.player.domain.decode(cube), np.nan * cube[:, 0]
        if hasattr(player.external, "mean"):
            given = self._unless_lost(lambda: player.call("mean", points.copy()), mean)
            mean = player.array("mean", given, mean.shape)
        best, gamma = self.beliefs[-1]
        facts: Any = points, truth.utility, truth.gaps, mean, player.outward(best), truth.produced
        evidence = Evidence(*facts, self.setup.oracle.gamma, gamma, None)  # type: ignore[arg-type,call-arg]
        return program.call(_scored, self.seed, self.setup, evidence)
