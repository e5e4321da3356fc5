"""A stored run, taken back to one of its steps.

The stored queries and answers are told to the job's method again, so the run is the stored one even
where today's code, or another machine's rounding, would have asked something else.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.config import presets, schema
from cpbo_jax.errors import require, require_count
from cpbo_jax.loop.optimiser import Optimiser, State
from cpbo_jax.loop.proposal import Proposal
from cpbo_jax.numerics import seeded
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.programs import program
from cpbo_jax.space.domain import Domain
from cpbo_jax.sweep.job import Job, prepare
from cpbo_jax.sweep.results import QUERY_COLUMNS, Stored

SIDE = 48  # points along each axis of the slice


class Moment(NamedTuple):
    """A run after some answers. Points lie in the unit cube, and surfaces on a slice of it."""

    step: int
    axes: tuple[int, ...]  # along which the slice runs
    rows: list[dict[str, Any]]  # as stored, of the answered queries and then the next one, if any
    made: np.ndarray  # (rows, 2, dim): each row's candidate and reference
    recommendation: np.ndarray
    surfaces: dict[str, np.ndarray]  # by title


def _job(stored: Stored) -> Job:
    """A key that the files lack has the value that their runs had. One that is gone is ignored."""
    flat, config = stored.identity.flat, stored.header["config"]
    known = [presets.nested(key, value) for key, value in flat.items() if key in schema.fields()]
    tree = functools.reduce(presets.merged, [schema.defaults(), *known])
    tree = presets.merged(tree | {"problem": schema.defaults()["problem"]}, config)
    return prepare(tree, Memo())


def _proposal(domain: Domain, like: Proposal, size: int, row: dict[str, Any]) -> Proposal:
    """The proposal that a stored row records, when `size` points had been made."""
    references, kept = jnp.array(row["reference_indices"], jnp.int32), row.get("candidate_index")
    candidate, reference = domain.encode(np.array([row["candidate"], row["reference"]]))
    proposal = Proposal(
        candidate, reference, references[0] >= size, references, jnp.ones(len(references), bool)
    ).widened(len(like.references))
    if like.others is not None:
        others = np.reshape(row["other_options"], (-1, domain.width))
        proposal = proposal._replace(others=domain.encode(others))
    if like.kept is not None:
        proposal = proposal._replace(
            kept=jnp.int32(kept if kept is not None and kept < size else -1)
        )
    return proposal


def _begun(optimiser: Optimiser, seed: Array) -> State:
    return optimiser.init(seeded(seed))


def _told(
    optimiser: Optimiser, seed: Array, state: State, asked: Proposal, answers: Array, crashed: Any
) -> State:
    query = optimiser.query(state, asked)
    return optimiser.tell(seeded(seed), state, query, answers, crashed=crashed)


def _state(optimiser: Optimiser, seed: int, rows: list[dict[str, Any]]) -> State:
    state = program.call(_begun, optimiser, seed)
    for row in rows:
        size = int(state.progress.data.size)
        proposal = _proposal(optimiser.rules.domain, state.start, size, row)
        answers = np.resize(row["answers"], len(proposal.references))
        crashed = None if row.get("crashed") is None else np.array(row["crashed"])
        state = program.call(_told, optimiser, seed, state, proposal, answers, crashed)
    return state


def _believed(
    optimiser: Optimiser, seed: Array, state: State, points: Array, reference: Array
) -> dict[str, Array]:
    """Only a proposer that maximises a score has one to show."""
    found = {"The model's mean": state.posterior.mean(points)}
    score = optimiser.proposer(seeded(seed), state).score(points, reference[None])
    return found if score is None else found | {"The next candidate's score": score}


def _slice(through: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    along = np.meshgrid(*[np.linspace(0, 1, SIDE)] * len(axes))
    points = np.tile(through, (SIDE ** len(axes), 1))
    points[:, axes] = np.stack(along, -1).reshape(-1, len(axes))
    return points


def moment(stored: Stored, seed: int, step: int | None, axes: tuple[int, ...]) -> Moment:
    """After `step` answers, or all. The slice runs along `axes`, through the recommendation."""
    require(seed in stored.seeds, f"{stored.identity.folder} holds no run with the seed {seed}")
    rows = stored.only(np.array([seed])).table([*QUERY_COLUMNS, "failed"]).to_pylist()
    require(not rows[0]["failed"], f"the run with the seed {seed} failed, so it cannot be drawn")
    step = len(rows) if step is None else step
    require_count("--step", step, 1, len(rows))
    config, rows = _job(stored).config, rows[: step + 1]
    domain, precision = config.rules.domain, config.run.precision
    axes = axes or (0, 1)[: domain.dim]
    for axis in axes:
        require_count("an axis", axis + 1, 1, domain.dim)
    made = domain.encode(np.array([[row["candidate"], row["reference"]] for row in rows]))
    best = domain.encode(np.array(rows[step - 1]["recommendation"]))
    with runtime.on_host(precision):
        points = domain.snap(jnp.asarray(_slice(best, axes)))
        truth = config.problem.ground_truth.of_seed(seed, precision)
        found: dict[str, Any] = {"True utility": truth.values(np.asarray(points))}
        if not config.external:
            optimiser = Optimiser(config.rules, config.method, config.sizes[-1])
            reference = made[step, 1] if step < len(rows) else made[-1, 0]
            state = _state(optimiser, seed, rows[:step])
            found |= program.call(_believed, optimiser, seed, state, points, reference)
    surfaces = {title: np.reshape(values, [SIDE] * len(axes)) for title, values in found.items()}
    return Moment(step, axes, rows, made, best, surfaces)
