"""A run whose utility the host evaluates, between calls of the compiled step."""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.proposal import compared
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.simulation import metrics, run
from cpbo_jax.simulation.ground import Ground
from cpbo_jax.simulation.run import Carry, Record, Run, Segment, Setup
from cpbo_jax.space.domain import Domain


class Truth:
    """A run's view of the utility, which is called once for each point."""

    def __init__(self, ground: Ground) -> None:
        self.ground, self.known = ground, dict[bytes, float]()

    def __call__(self, cube: Any) -> np.ndarray:
        points = np.asarray(cube, float)
        for point in points:
            if point.tobytes() not in self.known:
                self.known[point.tobytes()] = self.ground.values(point[None])[0]
        return np.array([self.known[point.tobytes()] for point in points])

    def of(self, record: Record) -> np.ndarray:
        proposal = record.proposal
        others = () if proposal.others is None else proposal.others
        own, *references, best = self([*proposal[:2], *others, record.recommendation])
        return np.array([own, np.max(references), best])

    def produced(self, data: Any) -> np.ndarray:
        values = self(np.asarray(data.points)[: int(data.size)])
        return np.pad(values, (0, len(data.points) - len(values)), constant_values=np.nan)


def scoring_points(seed: Array, settings: metrics.MetricSettings, domain: Domain) -> Array:
    return metrics.points(derive(seeded(seed), 0, Purpose.METRICS), settings, domain)


def whole(records: list[Record], truth: Truth, found: dict[str, Any], failed: Any) -> list[Segment]:
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *records)
    utilities: Any = np.array([truth.of(record) for record in records])
    return [Segment(len(records), stacked, utilities, found, failed)]  # type: ignore[arg-type]


def _pending(setup: Setup, carry: Carry) -> tuple[Carry, Array, Array]:
    proposal = carry.query.proposal
    cube = jnp.vstack([proposal.candidate, compared(carry.state.progress.data, proposal)])
    return carry, cube, run.going(setup, carry)


def _begin(size: int, seed: Array, setup: Setup, carry: Carry | None) -> Any:
    return _pending(setup, run.begin(size, seed, setup, carry))


def _iterate(seed: Array, setup: Setup, carry: Carry, utilities: Array, gaps: Array) -> Any:
    carry, record = run.answered(seeded(seed), setup, carry, utilities, gaps)
    return record, _pending(setup, run.asked(seeded(seed), setup, carry))


def _scored(seed: Array, *arguments: Any) -> dict[str, Array]:
    return run.scored(seeded(seed), *arguments)


def simulate(
    seed: int, setup: Setup, sizes: tuple[int, ...], ground: Ground, on_compile: Callable[[], Any]
) -> tuple[Run, float]:
    """The run, and the seconds of its iterations without compilation."""
    truth, records, seconds = Truth(ground), [], 0.0
    carry: Any = None
    for size in sizes:
        setup = setup.sized(size)
        carry, cube, going = program.call(_begin, seed, setup, carry, static=(size,))
        while going:
            started = time.perf_counter()
            values = truth(cube)
            arguments = program.arrays((seed, setup, carry, values, values[0] - values[1:]))
            evaluated = time.perf_counter()
            step = program.request(_iterate, *arguments).load(on_compile)
            started += time.perf_counter() - evaluated
            record, (carry, cube, going) = jax.tree.map(np.asarray, step(*arguments))
            records.append(record)
            seconds += time.perf_counter() - started
    cube = program.call(scoring_points, seed, setup.metric, ground.domain)
    values = ground.values(cube)
    facts = values, np.subtract(*values.reshape(2, -1)), truth.produced(carry.state.progress.data)
    found = program.call(_scored, seed, setup, carry, cube, facts)
    return run.joined(whole(records, truth, found, carry.state.failed), None), seconds
