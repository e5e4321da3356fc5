"""The next pair of a study: from the initial design, the strategy, or the current best."""

from typing import TYPE_CHECKING

from cpbo_jax.space.comparison import candidates
from cpbo_jax.study.history import History, Move

if TYPE_CHECKING:
    from cpbo_jax.study.engine import StudyModel


def fit(history: History) -> "StudyModel":
    from cpbo_jax.study.engine import StudyModel  # JAX takes seconds to import

    return StudyModel(
        history.space, history.comparisons, history.seed, history.guess, history.grades
    )


def _from_design(history: History) -> Move:
    """Past the design's end, as after skips alone, random settings follow."""
    space, number = history.space, history.turn
    options = [*space.design(history.seed, history.initial), *space.scatter(history.seed)]
    fresh = not history.at_hand or history.strategy == "standard"
    if fresh and history.attempts:
        reference, number = options[(number - 1) % len(options)], number + 1
    else:
        reference = history.reference or history.start or options[0]
    place = (number - 1) % len(options)
    candidate = next(option for option in options[place:] + options if option != reference)
    return Move(candidate, reference, fresh=fresh)


def next_pair(history: History, best: bool) -> Move:
    """Where the strategy's rule finds the references, it does so for a move from any source."""
    move = _move(history, best)
    if history.strategy not in ("winner", "multiple"):
        return move
    return move._replace(ruled=len(history.references(history.next_number)))


def _move(history: History, best: bool) -> Move:
    """Imported candidates count towards the initial design."""
    from_imports = len(candidates(c for c in history.evidence if c.imported))
    best = best or history.turn in history.best_at
    if not history.evidence or (history.turn + from_imports <= history.initial and not best):
        return _from_design(history)
    from cpbo_jax.study import moves

    # With no sample at hand, the current recipe is made first, or else the best guess.
    fitted = fit(history)
    reference = history.reference or history.start or fitted.best
    if best:
        return Move(fitted.best_other_than(reference), reference, fresh=not history.at_hand)
    return moves.next_move(history, fitted, reference)
