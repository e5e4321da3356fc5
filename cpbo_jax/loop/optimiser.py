"""The ask/tell step, which users, sweeps and studies all take."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from cpbo_jax.acquisition import crashes, searches
from cpbo_jax.acquisition.protocol import ChosenBy, Method, Observation, Proposer, Situation
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.loop import rules
from cpbo_jax.loop.keys import Purpose, derive, tossed
from cpbo_jax.loop.proposal import Proposal, compared
from cpbo_jax.loop.rules import Progress, Rules
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.model.fitted import Model, pure
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import halves
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.pytree import traced
from cpbo_jax.space.domain import Box, Domain, require_near

Key = PRNGKeyArray | Array
_BY_STRATEGY = np.int32(ChosenBy.STRATEGY)


class Query(NamedTuple):
    """To tell of other points than were asked for, `_replace` the candidate or the reference."""

    candidate: Float[Array, " width"]
    reference: Float[Array, " width"]
    references: Float[Array, "slots width"]  # for strategies with several; `reference` is first
    wanted: Bool[Array, " slots"]  # which of those need an answer
    proposal: Proposal  # internal: the same in the unit cube
    asked: Float[Array, "2 width"]  # internal: the candidate and reference as they were issued
    chosen_by: Int[Array, ""]  # internal: a `ChosenBy`
    memory: Array | None  # internal: a policy's, once it has asked this


class State(NamedTuple):
    """A pytree of arrays, whose shapes never change. Only the properties are public."""

    progress: Progress
    start: Proposal
    posterior: Posterior
    best: Array  # the maximiser of its mean, in the unit cube
    warm: Any  # what the surrogate's next fit starts from
    failed: Bool[Array, ""]  # public: an input was invalid under a trace, and all is NaN since
    memory: Array | None  # a policy's

    @property
    def iteration(self) -> Array:
        return self.progress.iteration


def known(*values: Any) -> bool:
    """Whether they can be checked now, which under jit, vmap or scan they cannot."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_answers(answers: Any) -> Array:
    try:
        array = jnp.asarray(answers)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"answers must be numbers, such as +1, 0 or -1, not {answers!r:.40}"
        ) from error
    require(array.dtype != bool, "answers must be numbers, such as +1, 0 or -1, not True or False")
    return array


@traced
@dataclasses.dataclass(frozen=True, eq=False)
class Optimiser:
    """Each step derives its draws from its key and the iteration, so one key may serve them all."""

    rules: Rules
    method: Method
    size: int  # the room in a state, in points
    iterations: Array | int = 0  # the most that a run has, which a policy is told

    @property
    def feedback(self) -> Feedback:
        return self.method.model.feedback

    @pure
    def init(self, key: Key) -> State:
        progress, model = self.rules.begin(self.size, self.feedback), self.method.model
        parts = model, self.method.acquisition, self.rules.costs
        sound = jnp.array([part.in_range() for part in parts]).all()
        start, data = self.rules.start(key, progress), model.heard(progress.data)
        memory = self.method.acquisition.first_memory()
        unfitted = model.blank(data), start.candidate, model.start(data)
        return _strong(State(progress, start, *unfitted, ~sound, memory))

    @pure
    def ask(self, key: Key, state: State) -> Query:
        """The next comparison. The first is the uniform pair that `init` drew."""
        progress = state.progress

        def chosen() -> tuple[Proposal, Array, Any]:
            proposer = self.proposer(key, state)
            context = self.rules.context(progress, proposer, self.method, state.posterior)
            proposal = self.rules.chosen(_ask_keys(key, state)[1], context)
            by = jnp.where(proposal.new, proposer.chosen_by(proposal.fresh), _BY_STRATEGY)
            return proposal, by, proposer.memory(proposal.reference)

        uniform = jnp.int32(ChosenBy.UNIFORM), state.memory
        later = self.rules.unless_designed(key, progress, chosen, uniform)
        first = functools.partial(jnp.where, state.iteration == 0)
        proposal, by, memory = jax.tree.map(first, (state.start, *uniform), later)
        lost = jnp.where(state.failed, jnp.nan, proposal.candidate)
        return self.query(state, proposal._replace(candidate=lost), by)._replace(memory=memory)

    def tell(
        self,
        key: Key,
        state: State,
        query: Query,
        answer: Any,
        *,
        judge: Any = None,
        crashed: Any = None,
    ) -> State:
        """Learn that the candidate was better (+1), the same (0) or worse (−1).

        Where a strategy has several references, `answer` has an entry for each. Under `best_of`
        it is −1 for the reference that was picked, if one was, and +1 for the rest.

        `judge` numbers the one of a panel who answered; by default they take turns. `crashed` says
        whether the candidate could not be made, or that of it and of each reference. The answer is
        then ignored.
        """
        answers, slots = jnp.atleast_1d(as_answers(answer)), self.rules.strategy.slots
        require(answers.shape == (slots,), f"tell needs {slots} answer(s), not {answers.shape}")
        points = [jnp.asarray(point, float) for point in query[:2]]
        require(
            all(point.shape == (self.rules.domain.width,) for point in points),
            f"a query's points must have shape ({self.rules.domain.width},)",
        )
        judge, crashed = self._who(state, judge), self._lost(crashed)
        if known(answers, state, query, crashed):
            asked = rules.judged(query.proposal, crashed)
            given = np.asarray(answers)[np.asarray(asked.wanted)]
            scale = self.feedback
            require(
                scale.allows(given).all(), f"answers must be {scale.scale}, not {given.tolist()}"
            )
            require(
                rules.is_a_pick(asked, answers),
                f"best_of takes -1 for a picked reference and else +1, not {given.tolist()}",
            )
            require(np.isfinite(points).all(), "the query holds NaN or infinity")
            if known(self.rules.domain):
                require_near(self.rules.domain, np.array(points))
            require(
                rules.has_room(state.progress, query.proposal),
                f"the state is full after {state.iteration} iterations; raise `iterations`",
            )
        query = Query(points[0], points[1], *query[2:])
        return self._tell(key, state, query, answers, judge, crashed)

    def best(self, key: Key, state: State, avoid: Any = None) -> Float[Array, " width"]:
        """The maximiser of the posterior mean, other than the point `avoid`."""
        return self._best(key, state, None if avoid is None else jnp.asarray(avoid, float))

    def model(self, state: State) -> Model:
        return Model(self.rules.domain, state.posterior, VARIANCE in self.method.model.offers)

    # The rest is internal.

    def _who(self, state: State, judge: Any) -> Array | None:
        if not (count := self.feedback.judges):
            require(judge is None, "to say who judged, give the optimiser its number of `judges`")
            return None
        if judge is not None and known(judge):
            require_count("judge", np.asarray(judge).tolist(), 0, count - 1)
        return state.iteration % count if judge is None else jnp.asarray(judge, jnp.int32)

    def _lost(self, crashed: Any) -> Array | None:
        if not self.feedback.crashes:
            require(crashed is None, "to tell of crashes, make the optimiser with crashes=True")
            return None
        flags, shown = (
            jnp.asarray(False if crashed is None else crashed),
            1 + self.rules.strategy.slots,
        )
        require(
            flags.dtype == bool and flags.shape in ((), (shown,)),
            f"crashed must be True or False, or {shown} of those",
        )
        return flags if flags.shape else flags & (np.arange(shown) == 0)

    def allowed(self, state: State) -> Domain:
        """Where a query may go."""
        return crashes.safe(self.rules.domain, state.posterior.data)

    def proposer(self, key: Key, state: State) -> Proposer:
        model, domain = self.method.model, self.allowed(state)
        seen = self.observed(state, state.best)
        situation = Situation(model, domain, state.posterior, state.memory, seen)
        return self.method.acquisition.proposer(_ask_keys(key, state)[0], situation)

    def observed(self, state: State, reference: Array) -> Observation:
        cube = Box(jnp.zeros_like(reference), jnp.ones_like(reference))
        model = dataclasses.replace(self.model(state), domain=cube)
        return Observation(model, reference, state.best, self.iterations - state.iteration)

    def query(self, state: State, proposal: Proposal, by: Array | int = ChosenBy.UNIFORM) -> Query:
        cube = jnp.vstack([proposal.candidate, compared(state.progress.data, proposal)])
        points = self.rules.domain.decode(cube)
        internal = proposal, points[:2], jnp.int32(by), state.memory
        return Query(points[0], points[1], points[1:], proposal.wanted, *internal)

    @pure
    def _best(self, key: Key, state: State, avoid: Array | None) -> Array:
        domain, point = self.rules.domain, state.best
        if avoid is not None:
            key = derive(key, state.iteration - 1, Purpose.RECOMMEND)
            other = searches.recommendation(key, state.posterior, domain, domain.encode(avoid))
            point = jnp.where(state.iteration == 0, point, other)
        return domain.decode(jnp.where(state.failed, jnp.nan, point))

    @pure
    def _tell(
        self, key: Key, state: State, query: Query, answers: Array, judge: Any, crashed: Any
    ) -> State:
        proposal, count = rules.judged(self._made(state, query), crashed), state.iteration
        sound = jnp.all(self.feedback.allows(answers) | ~proposal.wanted)
        sound &= judge is None or (judge >= 0) & (judge < self.feedback.judges)
        sound &= rules.has_room(state.progress, proposal) & rules.is_a_pick(proposal, answers)
        sound &= jnp.all(jnp.isfinite(proposal.candidate + proposal.reference))
        answers = answers.astype(jnp.int32)
        if not self.method.model.ties:
            answers = tossed(derive(key, count, Purpose.ORACLE), answers)
        progress = rules.answered(state.progress, proposal, answers, judge, crashed)
        failed = state.failed | ~sound
        data = progress.data._replace(points=jnp.where(failed, jnp.nan, progress.data.points))
        model, fit_key = self.method.model, derive(key, count, Purpose.FIT)
        posterior, warm = model.update(fit_key, model.heard(data), state.warm, state.posterior)
        best_key = derive(key, count, Purpose.RECOMMEND)
        best = searches.followed(best_key, posterior, self.rules.domain, state.best)
        best = jnp.where(failed, jnp.nan, best)
        return _strong(State(progress, state.start, posterior, best, warm, failed, query.memory))

    def _made(self, state: State, query: Query) -> Proposal:
        """The proposal, with any point that the caller replaced. Another reference is a new one."""
        proposal, given = query.proposal, jnp.stack([query.candidate, query.reference])
        moved, cube = jnp.any(given != query.asked, 1), self.rules.domain.encode(given)
        size = state.progress.data.size
        fresh = proposal.fresh | moved[1]
        return proposal._replace(
            candidate=jnp.where(moved[0], cube[0], proposal.candidate),
            reference=jnp.where(moved[1], cube[1], proposal.reference),
            fresh=fresh,
            kept=None if proposal.kept is None else jnp.where(moved[0], -1, proposal.kept),
            references=proposal.references.at[0].set(
                jnp.where(fresh, size, proposal.references[0])
            ),
        )

    def resumed(self, key: Key, posterior: Posterior, progress: Progress) -> State:
        """The state that holds a posterior fitted elsewhere. The strategy sees `progress`."""
        best = searches.recommendation(key, posterior, self.rules.domain)
        return self.init(key)._replace(progress=progress, posterior=posterior, best=best)

    def grown(self, state: State) -> State:
        """A smaller optimiser's state, padded to this one's size."""

        def pad(old: Array, new: Any) -> Array:
            widths = [(0, b - a) for a, b in zip(jnp.shape(old), new.shape, strict=True)]
            return jnp.pad(old, widths) if widths else old

        return jax.tree.map(pad, state, jax.eval_shape(self.init, jax.random.key(0)))


def _ask_keys(key: Key, state: State) -> tuple[Array, Array]:
    """Two keys: one for the score's draws, and one for the search."""
    return halves(derive(key, state.iteration - 1, Purpose.ASK))


def _strong(state: State) -> State:
    """Without weak types, so that every step meets the program that the first compiled."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), state)
