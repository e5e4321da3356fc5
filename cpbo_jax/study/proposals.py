"""The next pair of a study: from the Latin hypercube, the acquisition, or the current best."""

from typing import TYPE_CHECKING

from cpbo_jax.space.comparison import candidates
from cpbo_jax.study.history import History, Pending

if TYPE_CHECKING:
    from cpbo_jax.study.engine import Fitted


def fit(history: History) -> "Fitted":
    from cpbo_jax.study.engine import Fitted  # JAX takes seconds to import

    return Fitted(history.space, history.comparisons, history.seed, history.reference)


def _from_design(history: History) -> Pending:
    design = history.space.latin_hypercube(history.seed, history.initial)
    reference = history.reference or design[0]
    options = [design[history.number - 1], *history.space.scatter(history.seed)]
    return Pending(next(option for option in options if option != reference), reference)


def next_pair(history: History, best: bool) -> Pending:
    """Imported candidates count towards the initial design."""
    from_imports = len(candidates(c for c in history.comparisons if c.imported))
    best = bool(history.comparisons) and (best or history.number in history.best_at)
    if history.number + from_imports <= history.initial and not best:
        return _from_design(history)
    from cpbo_jax.study.engine import Fitted

    # With imported data alone there is no sample at hand, so the best guess is made first.
    reference = history.reference or fit(history).best
    fitted = Fitted(history.space, history.comparisons, history.seed, reference)
    return Pending((fitted.best_other_than if best else fitted.proposal)(reference), reference)
