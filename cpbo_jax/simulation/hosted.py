"""The host loop: a run that Python drives, one comparison at a time.

It serves all that cannot go into one compiled program: a utility or a judge in plain Python, an
optimiser that is not ours, and `stepwise=true`.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from cpbo_jax.errors import Broken, warn
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.programs.packing import Packed, packed
from cpbo_jax.simulation import metrics
from cpbo_jax.simulation.ground_truth import GroundTruth
from cpbo_jax.simulation.oracle import Questions
from cpbo_jax.simulation.run import Segment
from cpbo_jax.simulation.stepwise import Stepper
from cpbo_jax.space.domain import Domain

_BLOCK = 32  # points in each call of the utility, so that a compiled one needs one program


def _judged(surface: Packed, shown: Array) -> tuple[Array, Array]:
    values = surface.unpacked()(shown)
    return values, values[0] - values[1:]


class Utility:
    """A run's view of the true utility, which evaluates each point once."""

    def __init__(self, ground_truth: GroundTruth) -> None:
        self.ground_truth, self.known = ground_truth, dict[bytes, float]()
        self._compiled: Callable[[Array], tuple[Array, Array]] | None = None

    def judged(self, shown: np.ndarray | Array) -> tuple[Any, Any]:
        """The utilities, and the first less each other. JAX's points need not leave the device."""
        if isinstance(shown, np.ndarray) or self.ground_truth.surface is None:
            values = self(shown)
            return values, values[0] - values[1:]
        if self._compiled is None:
            surface = packed(program.arrays(self.ground_truth.surface))
            loaded: Any = program.request(_judged, surface, shown).load()
            self._compiled = functools.partial(loaded, jax.device_put(surface, shown.device))
        return self._compiled(shown)

    def __call__(self, cube: Any) -> np.ndarray:
        points = np.asarray(cube, float).reshape(-1, cube.shape[-1])
        keys = [point.tobytes() for point in points]
        new = list({key: i for i, key in enumerate(keys) if key not in self.known}.values())
        for start in range(0, len(new), _BLOCK):
            rows, block = new[start : start + _BLOCK], np.full((_BLOCK, points.shape[1]), np.nan)
            block[: len(rows)] = points[rows]  # a user's Python is never called on NaN
            self.known.update(
                zip((keys[i] for i in rows), self.ground_truth.values(block), strict=False)
            )
        return np.array([self.known[key] for key in keys]).reshape(cube.shape[:-1])


def _scoring_points(seed: Array, metric: metrics.Accuracy, domain: Domain) -> Array:
    return metric.points(derive(seeded(seed), 0, Purpose.METRICS), domain)


def simulate(
    seed: int,
    stepper: Stepper,
    ground_truth: GroundTruth,
    metric: metrics.Accuracy,
    judge: Callable[[Questions], np.ndarray] | None,
) -> Segment:
    """The whole run as one segment, with as many records as it had iterations."""
    utility = Utility(ground_truth)
    while (shown := stepper.ask()) is not None:
        truth = utility.judged(shown)
        stepper.tell(*truth, judge(stepper.questions(*truth)) if judge else None)

    records = stepper.records
    proposal, data = records.proposal, stepper.state.progress.data
    made = utility(np.stack([proposal.candidate, proposal.reference, records.recommendation], 1))
    if proposal.others is not None:
        made[:, 1] = np.fmax.reduce(np.column_stack([made[:, 1], utility(proposal.others)]), 1)
    produced = np.full(len(data.points), np.nan)
    produced[: data.size] = utility(data.points[: data.size])
    cube = program.call(_scoring_points, seed, metric, ground_truth.domain)
    try:
        values = ground_truth.values(cube)
    except Broken as error:  # at a point to which the run never went
        warn(f"some runs have no accuracies, since {error}")
        values = np.full(len(cube), np.nan)
    if records.crashed is not None:
        made = metrics.with_crashes(made, np.append(values, made))
    found = stepper.scored(cube, metrics.Truth(values, metrics.gaps(values), produced))
    shape = getattr(ground_truth.surface, "shape", None)
    return Segment(np.int32(len(made)), records, made, found, np.bool_(stepper.failed), shape)
