"""The compiled loop: a run as a function of its seed, in one segment for each padded size."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.loop import rules
from cpbo_jax.loop.costs import Usage
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.optimiser import Optimiser, Query, State
from cpbo_jax.loop.proposal import Proposal, compared
from cpbo_jax.loop.rules import Progress
from cpbo_jax.numerics import seeded
from cpbo_jax.simulation import flaws, metrics, oracle
from cpbo_jax.simulation.flaws import Samples
from cpbo_jax.simulation.metrics import Accuracy, Evidence, Truth
from cpbo_jax.simulation.oracle import Answerer, Oracle, Told
from cpbo_jax.simulation.problem import Landscape
from cpbo_jax.simulation.synthetic import Generator


class Setup(NamedTuple):
    """Everything about a run but its seed and its padded size."""

    surface: Landscape | Generator | None  # None where the host evaluates the utility
    answerer: Answerer
    oracle: Oracle
    optimiser: Optimiser
    metric: Accuracy

    @property
    def iterations(self) -> Array | int:
        return self.optimiser.iterations

    def told(self, answers: Any) -> "Setup":
        """With the answers of a judge on the host, if there is one."""
        if answers is None:
            return self
        return self._replace(answerer=Told(answers=answers))

    def sized(self, size: int) -> "Setup":
        return self._replace(optimiser=dataclasses.replace(self.optimiser, size=size))


class Record(NamedTuple):
    """One iteration, after its answers were fitted. Points lie in the unit cube."""

    proposal: Proposal
    answers: Array
    used: Usage
    recommendation: Array
    gamma_hat: Array
    sigma_hat: Array
    lapse_hat: Array
    chosen_by: Array
    crashed: Array | None  # whether the candidate and each reference did, where any can


class Carry(NamedTuple):
    state: State
    query: Query  # pending
    usual: Array  # the level of utility that the judge has got used to


class OpenSegment(NamedTuple):
    """A segment under way."""

    carry: Carry
    records: Record  # with room for the whole segment
    first: Array  # the iteration of the first record


class Segment(NamedTuple):
    """A stretch of a run, in JAX's arrays or NumPy's."""

    length: Any  # how many of the records are real
    records: Record
    utilities: Any  # per record: of the candidate, its best reference and the recommendation
    metrics: dict[str, Any]  # at the segment's end
    failed: Any
    shape: Any = None  # of a generated problem


def started(optimiser: Optimiser, key: Array) -> Carry:
    state = optimiser.init(key)
    return Carry(state, optimiser.query(state, state.start), jnp.zeros(()))


def begin(size: int, seed: Array, setup: Setup, carry: Carry | None) -> Carry:
    """The start of a run, or the end of the previous segment with more padding."""
    optimiser = setup.sized(size).optimiser
    if carry is not None:
        return carry._replace(state=optimiser.grown(carry.state))
    return started(optimiser, seeded(seed))


def going(setup: Setup, carry: Carry) -> Array:
    """False once the run is over, or has outgrown its padding."""
    progress, proposal = carry.state.progress, carry.query.proposal
    wanted = progress.iteration < setup.iterations
    affordable = setup.optimiser.rules.affords(progress, proposal)
    return wanted & affordable & rules.has_room(progress, proposal)


def shown(query: Query) -> Array:
    return jnp.vstack([query.candidate, query.references])


def _samples(
    setup: Setup, progress: Progress, proposal: Proposal, usual: Array, *truth: Array
) -> Samples:
    (utilities, differences), (iteration, data, _) = truth, progress
    cube = jnp.vstack([proposal.candidate, compared(data, proposal)])
    usual = flaws.usual_level(usual, utilities, iteration)
    member = iteration % judges if (judges := setup.optimiser.feedback.judges) else 0
    return Samples(cube, utilities, differences, proposal.ages(data.size), iteration, usual, member)


def judged(
    key: Array, setup: Setup, progress: Progress, proposal: Proposal, usual: Array, *truth: Array
) -> tuple[Array, Array]:
    """The answers and the next `usual`, given the true utilities and their differences."""
    samples = _samples(setup, progress, proposal, usual, *truth)
    domain, picks = setup.optimiser.rules.domain, proposal.others is not None
    return oracle.answer(key, setup.answerer, setup.oracle, domain, samples, picks), samples.usual


def questions(
    key: Array, setup: Setup, progress: Progress, proposal: Proposal, usual: Array, *truth: Array
) -> oracle.Questions:
    """What `judged` would ask of a user's judge."""
    samples, domain = (
        _samples(setup, progress, proposal, usual, *truth),
        setup.optimiser.rules.domain,
    )
    return oracle.questions(key, setup.oracle, domain, samples, proposal.wanted)


def answered(
    key: Array, setup: Setup, carry: Carry, utilities: Array, differences: Array
) -> tuple[Carry, Record]:
    """Judge the pending query, fit and recommend. The acquisition has no part in this."""
    optimiser, (state, query, usual) = setup.optimiser, carry
    proposal = query.proposal
    answers, usual = judged(key, setup, state.progress, proposal, usual, utilities, differences)
    crashed = jnp.isnan(utilities) if optimiser.feedback.crashes else None
    state = optimiser.tell(key, state, query, answers, crashed=crashed)
    judge = state.posterior.judge
    learned = state.best, judge.threshold, judge.noise, judge.lapse()
    facts = answers.astype(jnp.int32), state.progress.used, *learned, query.chosen_by, crashed
    record = Record(proposal, *facts)
    return Carry(state, query, usual), record


def asked(key: Array, setup: Setup, carry: Carry) -> Carry:
    return carry._replace(query=setup.optimiser.ask(key, carry.state))


def true_gamma(key: Array, setup: Setup) -> Array:
    """That of the person whom the run with this key meets."""
    return jnp.asarray(oracle.person(key, setup.oracle, setup.optimiser.rules.domain.dim)[0].gamma)


def scored(key: Array, setup: Setup, carry: Carry, cube: Array, truth: Truth) -> dict[str, Array]:
    model, (utility, gaps, produced) = setup.optimiser.model(carry.state), truth
    evidence = Evidence(
        model.domain.decode(cube),
        utility,
        gaps,
        model.posterior.mean(cube),
        model.domain.decode(carry.state.best),
        jnp.where(carry.state.progress.data.mask, produced, jnp.nan),
        true_gamma(key, setup),
        model.posterior.judge.threshold,
        model,
    )
    believed = model.posterior.mean(carry.state.progress.data.points)
    scaled = metrics.in_true_units(model.posterior.judge, evidence.produced, believed)
    return setup.metric(derive(key, 0, Purpose.METRICS), evidence) | scaled


def _opened(size: int, seed: Array, setup: Setup, before: Carry | None) -> OpenSegment:
    carry, zero = begin(size, seed, setup, before), jnp.zeros(())
    room = size if before is None else size - len(before.state.progress.data.points) + 1
    if (rounds := setup.optimiser.rules.strategy.rounds) > 1:
        room = size * rounds
    proposal, used, by = carry.query.proposal, carry.state.progress.used, carry.query.chosen_by
    crashed = jnp.append(proposal.wanted, False) if setup.optimiser.feedback.crashes else None
    learned = proposal.candidate, zero, zero, zero
    blank = Record(proposal, proposal.references, used, *learned, by, crashed)
    records = jax.tree.map(lambda x: jnp.zeros((room, *x.shape), x.dtype), blank)
    return OpenSegment(carry, records, carry.state.iteration)


def _recorded(key: Array, setup: Setup, opened: OpenSegment) -> OpenSegment:
    """The segment, once its pending query is answered and recorded."""
    assert isinstance(setup.surface, Landscape)
    index = opened.carry.state.iteration - opened.first
    truth = setup.surface.at(shown(opened.carry.query))
    carry, record = answered(key, setup, opened.carry, truth, truth[0] - truth[1:])
    records = jax.tree.map(lambda past, new: past.at[index].set(new), opened.records, record)
    return OpenSegment(carry, records, opened.first)


def _closed(key: Array, setup: Setup, opened: OpenSegment) -> Segment:
    (carry, records, first), surface = opened, setup.surface
    assert isinstance(surface, Landscape)
    room = len(records.recommendation)
    cube = setup.metric.points(derive(key, 0, Purpose.METRICS), surface.domain)
    made = [records.proposal.candidate, records.proposal.reference, records.recommendation]
    everywhere = surface(jnp.vstack([*made, cube, carry.state.progress.data.points]))
    utilities, truth, produced = jnp.split(everywhere, [3 * room, 3 * room + len(cube)])
    utilities = utilities.reshape(3, room)
    if records.proposal.others is not None:
        others = jax.vmap(surface.__call__)(records.proposal.others)
        utilities = utilities.at[1].set(jnp.nanmax(jnp.column_stack([utilities[1], others]), 1))
    if setup.optimiser.feedback.crashes:
        utilities = metrics.with_crashes(utilities, truth)
    found = scored(key, setup, carry, cube, Truth(truth, metrics.gaps(truth), produced))
    length = carry.state.iteration - first
    return Segment(length, records, utilities.T, found, carry.state.failed, surface.shape)


def segment(size: int, seed: Array, setup: Setup, before: Carry | None) -> tuple[Segment, Carry]:
    """Iterate until the run ends, passes its budget or outgrows `size` points."""
    assert setup.surface is not None
    setup, key = setup.sized(size)._replace(surface=setup.surface.of_seed(seed)), seeded(seed)

    def step(opened: OpenSegment) -> OpenSegment:
        opened = _recorded(key, setup, opened)
        return opened._replace(carry=asked(key, setup, opened.carry))

    opened = _opened(size, seed, setup, before)
    opened = lax.while_loop(lambda opened: going(setup, opened.carry), step, opened)
    return _closed(key, setup, opened), opened.carry
