"""A segment as four programs that the host calls in turn. Only one holds the acquisition, so
methods with the same model share the other three."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.programs.packing import Packed, packed
from cpbo_jax.programs.program import Program, Request
from cpbo_jax.simulation import run
from cpbo_jax.simulation.run import Carry, Segment, Setup


def _given(size: int, given: Packed) -> tuple[Array, Setup]:
    seed, setup = given.unpacked()
    return seed, setup.sized(size)


def _pending(walk: Packed, query: Packed) -> run.Walk:
    carry, *rest = walk.unpacked()
    return run.Walk(carry._replace(query=query.unpacked()), *rest)


def _open(size: int, given: Packed, before: Carry | None) -> tuple[Packed, Packed, Array]:
    seed, setup = _given(size, given)
    walk = run.opened(size, seed, setup, before)
    return packed(walk), packed(walk.carry.query), run.going(setup, walk.carry)


def _tell(size: int, given: Packed, walk: Packed, query: Packed) -> Packed:
    seed, setup = _given(size, given)
    return packed(run.recorded(seeded(seed), setup, _pending(walk, query)))


def _ask(size: int, given: Packed, walk: Packed) -> tuple[Packed, Array]:
    seed, setup = _given(size, given)
    carry = run.asked(seeded(seed), setup, walk.unpacked().carry)
    return packed(carry.query), run.going(setup, carry)


def _close(size: int, given: Packed, walk: Packed, query: Packed) -> tuple[Segment, Carry]:
    (seed, setup), last = _given(size, given), _pending(walk, query)
    return run.closed(seeded(seed), setup, last), last.carry


def _arguments(seed: Any, setup: Setup) -> tuple[Packed, Packed]:
    """Of the shared programs, and of the one that asks."""
    method = dataclasses.replace(setup.optimiser.method, acquisition=None)
    shared = setup._replace(optimiser=dataclasses.replace(setup.optimiser, method=method))
    return packed((seed, shared)), packed((seed, setup))


class Steps(NamedTuple):
    """Stands in for the compiled `run.segment`."""

    open: Program
    tell: Program
    ask: Program
    close: Program

    @property
    def result(self) -> tuple[Segment, Carry]:
        return self.close.result

    @property
    def memory(self) -> int:
        return max(step.memory for step in self)

    def __call__(self, seed: Any, setup: Setup, before: Carry | None) -> tuple[Segment, Carry]:
        shared, whole = jax.device_put(_arguments(seed, setup), runtime.host_device())
        walk, query, going = self.open(shared, before)
        while going:
            walk = self.tell(shared, walk, query)
            query, going = self.ask(whole, walk)
        return self.close(shared, walk, query)


def steps(size: int, setup: Setup, before: Carry | None, load: Callable[[Request], Any]) -> Steps:
    def loaded(function: Callable[..., Any], *arguments: Any) -> Program:
        return load(program.request(function, *arguments, static=(size,)))

    shared, whole = _arguments(*program.arrays((0, setup)))
    opening = loaded(_open, shared, before)
    walk, query, _ = opening.result
    tell, ask = loaded(_tell, shared, walk, query), loaded(_ask, whole, walk)
    return Steps(opening, tell, ask, loaded(_close, shared, walk, query))
