"""The step of the host loop, as a few small programs that Python calls in turn.

None holds the utility and only one holds the acquisition, so methods with the same model share all
the others.
"""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.acquisition.protocol import Acquisition
from cpbo_jax.loop.optimiser import State
from cpbo_jax.loop.proposal import compared
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.programs.packing import Packed, packed
from cpbo_jax.programs.program import Program, Request
from cpbo_jax.simulation import run
from cpbo_jax.simulation.metrics import Truth
from cpbo_jax.simulation.oracle import Questions, Told
from cpbo_jax.simulation.run import Carry, Record, Setup


class NextQuery(NamedTuple):
    query: Packed
    shown: Array  # its candidate and references, in the unit cube
    going: Array  # whether the run goes on to it at this padded size


def _given(size: int, given: Packed) -> tuple[Array, Setup]:
    seed, setup = given.unpacked()
    return seed, setup.sized(size)


def _pending(setup: Setup, carry: Carry) -> NextQuery:
    proposal = carry.query.proposal
    shown = jnp.vstack([proposal.candidate, compared(carry.state.progress.data, proposal)])
    return NextQuery(packed(carry.query), shown, run.going(setup, carry))


def _joined(carry: Packed, query: Packed) -> Carry:
    return carry.unpacked()._replace(query=query.unpacked())


def _open(
    size: int, given: Packed, before: tuple[Packed, Packed] | None
) -> tuple[Packed, NextQuery]:
    seed, setup = _given(size, given)
    carry = run.begin(size, seed, setup, before and _joined(*before))
    return packed(carry), _pending(setup, carry)


def _questions(size: int, given: Packed, carry: Packed, query: Packed, *truth: Array) -> Questions:
    (seed, setup), (state, asked, usual) = _given(size, given), _joined(carry, query)
    return run.questions(seeded(seed), setup, state.progress, asked.proposal, usual, *truth)


def _tell(
    size: int, given: Packed, carry: Packed, query: Packed, answers: Array | None, *truth: Array
) -> tuple[Packed, Packed]:
    seed, setup = _given(size, given)
    told, record = run.answered(seeded(seed), setup.told(answers), _joined(carry, query), *truth)
    return packed(told), packed(record)


def _ask(size: int, given: Packed, carry: Packed) -> NextQuery:
    seed, setup = _given(size, given)
    return _pending(setup, run.asked(seeded(seed), setup, carry.unpacked()))


def _score(size: int, given: Packed, carry: Packed, cube: Array, truth: Truth) -> dict[str, Array]:
    seed, setup = _given(size, given)
    return run.scored(seeded(seed), setup, carry.unpacked(), cube, truth)


def _arguments(seed: int, setup: Setup) -> tuple[Packed, Packed]:
    """The arguments of the programs that methods share, and those of the one that asks."""
    seed, setup = program.arrays((seed, setup._replace(surface=None)))
    own = setup.optimiser.method.acquisition
    # A policy's memory is part of the state, so its programs are its own.
    kept = own if jax.eval_shape(own.first_memory) is not None else Acquisition()
    method = dataclasses.replace(setup.optimiser.method, acquisition=kept)
    shared = setup._replace(optimiser=dataclasses.replace(setup.optimiser, method=method))
    return packed((seed, shared)), packed((seed, setup))


def fetched(bundle: Packed) -> Any:
    return jax.tree.map(np.asarray, bundle).unpacked()


class Steps(NamedTuple):
    """The programs for one padded size."""

    size: int
    open: Program
    tell: Program
    ask: Program


def steps(sizes: Sequence[int], setup: Setup, load: Callable[[Request], Program]) -> list[Steps]:
    def loaded(function: Callable[..., Any], size: int, *arguments: Any) -> Program:
        return load(program.request(function, *arguments, static=(size,)))

    (shared, whole), before, found = _arguments(0, setup), None, []
    for size in sizes:
        opening = loaded(_open, size, shared, before)
        carry, (query, shown, _) = opening.result
        utilities = np.zeros(len(shown), shown.dtype)
        answers = utilities[1:] if isinstance(setup.answerer, Told) else None
        tell = loaded(_tell, size, shared, carry, query, answers, utilities, utilities[1:])
        found.append(Steps(size, opening, tell, loaded(_ask, size, whole, carry)))
        before = carry, query
    return found


class Stepper:
    """The optimiser and the judge of one run. Points lie in the unit cube."""

    def __init__(self, seed: int, setup: Setup, programs: Sequence[Steps]) -> None:
        self.shared, self.whole = jax.device_put(_arguments(seed, setup), runtime.host_device())
        self.steps, *self.larger = programs
        self.carry, self.pending = self.steps.open(self.shared, None)
        self.seconds = 0.0  # of the iterations, without the utility's
        self.told: list[Packed] = []  # the record of each iteration

    def ask(self) -> np.ndarray | Array | None:
        """The next candidate and its references, or None once the run is over."""
        started = time.perf_counter()
        while not (going := bool(self.pending.going)) and self.larger:
            self.steps, *self.larger = self.larger
            before = self.carry, self.pending.query
            self.carry, self.pending = self.steps.open(self.shared, before)
        self.seconds += time.perf_counter() - started
        return self.pending.shown if going else None

    def ask_again(self, seed: int, setup: Setup) -> None:
        """Replace the pending query by that of an acquisition with other numbers."""
        self.pending = self.steps.ask(_arguments(seed, setup)[1], self.carry)

    def questions(self, *truth: Any) -> Questions:
        """What a judge on the host is asked about those points."""
        given = self.shared, self.carry, self.pending.query, *truth
        return program.call(_questions, *given, static=(self.steps.size,))

    def tell(self, utilities: Any, differences: Any, answers: np.ndarray | None) -> None:
        """Have those points judged, unless the host has the `answers`, and learn from them."""
        started, real = time.perf_counter(), self.pending.shown.dtype
        parts = answers, utilities, differences
        given = (
            part if part is None or part.dtype == real else part.astype(real) for part in parts
        )
        self.carry, record = self.steps.tell(self.shared, self.carry, self.pending.query, *given)
        self.pending = self.steps.ask(self.whole, self.carry)
        self.told.append(record)
        self.seconds += time.perf_counter() - started

    @property
    def records(self) -> Record:
        return jax.tree.map(lambda *bundles: np.stack(bundles), *self.told).unpacked()

    @property
    def state(self) -> State:
        return fetched(self.carry).state

    @property
    def failed(self) -> bool:
        return bool(self.state.failed)

    def scored(self, cube: np.ndarray, truth: Truth) -> dict[str, Any]:
        """The final metrics, taken at these points."""
        return program.call(_score, self.shared, self.carry, cube, truth, static=(self.steps.size,))
