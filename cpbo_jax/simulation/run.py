"""A whole simulated run as one function of a key."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import choose
from cpbo_jax.acquisition.settings import Method
from cpbo_jax.loop import step
from cpbo_jax.loop.costs import Costs, Ledger, Usage, usage
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.strategies import Query, Strategy, fresh_query
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.simulation import metrics, oracle
from cpbo_jax.simulation.oracle import Oracle
from cpbo_jax.simulation.problem import Landscape


class Setup(NamedTuple):
    """Everything about a run but its key and its padded size."""

    surface: Landscape
    oracle: Oracle
    method: Method
    strategy: Strategy
    costs: Costs
    iterations: Array | int
    budget: Array | float = math.inf


class Record(NamedTuple):
    """One iteration, after its answers were fitted."""

    query: Query
    answers: Array
    used: Usage
    recommendation: Array
    gamma_hat: Array
    sigma_hat: Array


class Run(NamedTuple):
    """The first `length` entries of the records and regrets are real."""

    length: Array
    failed: Array
    records: Record
    simple_regret: Array
    inference_regret: Array
    accuracy: metrics.Accuracy
    posterior: Posterior


class _State(NamedTuple):
    iteration: Array
    belief: step.Belief
    query: Query
    used: Usage
    records: Record


def padded_sizes(strategy: Strategy, iterations: int) -> tuple[int, ...]:
    """The numbers of points that a run is padded to in turn.

    They are a prefix of one list, so a longer run begins exactly as a shorter one does.
    """
    sizes = [32]
    while sizes[-1] < 2 + strategy.most_productions * (iterations - 1):
        sizes.append(min(2 * sizes[-1], sizes[-1] + max(64, sizes[-1] // 128 * 64)))
    return tuple(sizes)


def _iterate(key: Array, setup: Setup, state: _State) -> _State:
    """Judge the pending query, fit, recommend, and ask the next."""
    method, query, count = setup.method, state.query, state.iteration
    data = state.belief.posterior.data
    compared = jnp.where(query.fresh, query.reference, data.points[query.references])
    truth = setup.surface(jnp.vstack([query.candidate, compared]))
    judge = setup.oracle._replace(coin=jnp.logical_or(setup.oracle.coin, not method.model.ties))
    answers = oracle.answer(derive(key, count, Purpose.ORACLE), judge, truth[0] - truth[1:])
    used = state.used.plus(query.usage(data.size))

    belief = step.tell(derive(key, count, Purpose.FIT), method, state.belief, query, answers)
    posterior = belief.posterior
    best = choose.recommendation(derive(key, count, Purpose.RECOMMEND), posterior)
    record = Record(query, answers, used, best, posterior.judge.threshold, posterior.judge.noise)
    records = jax.tree.map(lambda past, new: past.at[count].set(new), state.records, record)
    ledger = Ledger(setup.costs, jnp.asarray(setup.budget), used)
    query = step.ask(derive(key, count, Purpose.ASK), method, setup.strategy, posterior, ledger)
    return _State(count + 1, belief, query, used, records)


def _begin(key: Array, setup: Setup, sizes: tuple[int, ...]) -> _State:
    dim, slots = len(setup.surface.low), setup.strategy.most_judgments
    pair = jax.random.uniform(derive(key, 0, Purpose.START), (2, dim), jnp.float32).astype(float)
    query = fresh_query(pair[1], pair[0], jnp.int32(0), slots)
    zero = jnp.zeros(())
    blank = Record(query, query.references, usage(0, 0), pair[0], zero, zero)
    records = jax.tree.map(lambda x: jnp.zeros((sizes[-1], *x.shape), x.dtype), blank)
    belief = step.begin(setup.method, dim, sizes[0], _rows(setup.strategy, sizes[0]))
    return _State(jnp.int32(0), belief, query, usage(0, 0), records)


def _rows(strategy: Strategy, points: int) -> int:
    return points // 2 if strategy.name == "standard" else points * strategy.most_judgments


def _stage(key: Array, setup: Setup, state: _State, size: int) -> _State:
    """Iterate until the run ends or outgrows `size` points."""

    def going(state: _State) -> Array:
        held = state.belief.posterior.data.size
        needs = state.query.usage(held)
        affordable = Ledger(setup.costs, jnp.asarray(setup.budget), state.used).affords(needs)
        return (
            (state.iteration < setup.iterations) & affordable & (held + needs.productions <= size)
        )

    belief = step.grow(state.belief, setup.method, size, _rows(setup.strategy, size))
    return lax.while_loop(
        going, lambda state: _iterate(key, setup, state), state._replace(belief=belief)
    )


@jax.default_matmul_precision("highest")
def simulate(key: Array, setup: Setup, sizes: tuple[int, ...]) -> Run:
    """Run until `setup.iterations`, or until the next query would pass the budget."""
    state = _begin(key, setup, sizes)
    for size in sizes:
        state = _stage(key, setup, state, size)

    records, posterior, surface = state.records, state.belief.posterior, setup.surface
    points = jnp.vstack([records.query.candidate, records.query.reference, records.recommendation])
    regret = (surface.best - surface(points)).reshape(3, -1)
    accuracy = metrics.accuracy(derive(key, 0, Purpose.METRICS), posterior, surface, setup.oracle)
    finite = jnp.isfinite(regret) & jnp.isfinite(points).all(1).reshape(3, -1)
    sound = jnp.all(finite, where=jnp.arange(sizes[-1]) < state.iteration)
    return Run(
        length=state.iteration,
        failed=~(sound & jnp.isfinite(accuracy.ordinal_accuracy + accuracy.choice_accuracy)),
        records=records,
        simple_regret=lax.cummin(jnp.minimum(regret[0], regret[1])),
        inference_regret=regret[2],
        accuracy=accuracy,
        posterior=posterior,
    )
