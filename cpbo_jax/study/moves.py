"""A sweep's strategy, applied to the samples that a study has at hand."""

import collections
import dataclasses

import numpy as np
from jax import Array

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.loop.costs import Costs, Usage
from cpbo_jax.loop.optimiser import Optimiser
from cpbo_jax.loop.proposal import Proposal, Strategy, Windowed
from cpbo_jax.loop.rules import Progress, Rules
from cpbo_jax.loop.strategies import STRATEGIES, Consecutive
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.numerics import seeded
from cpbo_jax.space.comparison import ANSWERS, SKIP
from cpbo_jax.space.space import Setting
from cpbo_jax.study import engine, methods
from cpbo_jax.study.engine import StudyModel
from cpbo_jax.study.history import History, Move

_ROOM = 32  # for the kept samples, and for the latest answers about them
_RECENT = 6  # comparisons, among which no pair is asked for a third time and no skipped one again


def _ask(seed: Array, optimiser: Optimiser, posterior: Posterior, progress: Progress) -> Proposal:
    key = seeded(seed)
    return optimiser.ask(key, optimiser.resumed(key, posterior, progress)).proposal


def _kept(history: History, window: int) -> list[Setting]:
    """The latest comes last, or the last winner alone."""
    if history.strategy == "winner":
        return list(filter(None, [history.reference]))
    samples = [sample.used for sample in history.at_hand]
    return list(dict.fromkeys(samples[::-1][:window]))[::-1]


def _progress(history: History, kept: list[Setting], iteration: int) -> Progress:
    chain, rows = history.chain, np.zeros((4, _ROOM), np.int32)
    among = [c for c in chain if c.counts and c.candidate in kept and c.reference in kept]
    for place, c in enumerate(among[-_ROOM:]):
        rows[:, place] = kept.index(c.candidate), kept.index(c.reference), ANSWERS[c.answer], 1
    points = engine.padded([history.space.encode(setting) for setting in kept], float)
    data = Comparisons(points, np.int32(len(kept)), *rows[:3], rows[3].astype(float))  # type: ignore[arg-type,call-arg]
    used = Usage(*np.array([history.turn - 1, len(chain), 0], np.int32))
    return Progress(np.int32(iteration), data, used)  # type: ignore[arg-type]


def _iteration(history: History) -> int:
    """As a sweep counts them: under `multiple`, all the answers about one candidate make one."""
    rows = [row for row in history.rows if history.comparison(row).counts and not row.again]
    own = [row.candidate for row in rows if not row.as_read]
    imported = {history.comparison(row)[:3] for row in rows if row.as_read}
    return len(imported) + len(set(own) if history.strategy == "multiple" else own)


def _worn(history: History) -> set[frozenset[Setting]]:
    """The pairs that should not be asked for now."""
    counts: collections.Counter[frozenset[Setting]] = collections.Counter()
    for row in history.chain[-_RECENT:]:
        counts[frozenset(row[:2])] += 2 if row.answer == SKIP else 1
    return {pair for pair, count in counts.items() if count >= 2}


def next_move(history: History, fitted: StudyModel, first: Setting) -> Move:
    """`first` is made as the reference if no sample is at hand."""
    given = dict(history.rules)
    name, window = given.pop("strategy", "consecutive"), given.pop("window", Windowed.window)
    kept, worn = _kept(history, window) or [first], _worn(history)
    barred = sorted({s for pair in worn for s in pair if s != kept[-1]}, key=str)
    skipped = [row.candidate for row in history.chain[-_RECENT:] if row.answer == SKIP]
    domain = fitted.domain(barred, skipped)
    progress = _progress(history, kept, _iteration(history) + len(skipped))
    method = Method(engine.MODEL, methods.acquisition(history.method))

    def move(strategy: Strategy) -> Move:
        rules = Rules(domain, strategy, Costs(**given), np.inf, None)
        optimiser = Optimiser(rules, method, _ROOM)
        found = engine.call(_ask, history.seed, optimiser, fitted.posterior, progress)
        if found.fresh:
            reference = fitted.setting(found.reference, None)
            return Move(fitted.setting(found.candidate, reference), reference, fresh=True)
        reference = kept[found.references[0]]
        if found.kept is not None and found.kept >= 0:
            return Move(kept[found.kept], reference, new=False)
        candidate = fitted.setting(found.candidate, reference)
        return Move(candidate, reference, fresh=not history.at_hand)

    strategy = STRATEGIES.built_in[name]()
    if name in ("winner", "multiple"):  # the history finds their references
        strategy = Consecutive()
    elif isinstance(strategy, Windowed):
        strategy = dataclasses.replace(strategy, window=window)
    pending = move(strategy)
    return move(Consecutive()) if frozenset(pending[:2]) in worn and not pending.new else pending
