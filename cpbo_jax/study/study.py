"""`Study`: ask and tell with a person as the judge."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.reading import layouts
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import ANSWERS, candidates, check_size
from cpbo_jax.space.parameter import Numeric, Value, folded
from cpbo_jax.space.space import Space
from cpbo_jax.study import export, findings, proposals, storage
from cpbo_jax.study.findings import Best
from cpbo_jax.study.history import Event, History, Pending


@dataclasses.dataclass(frozen=True)
class Pair:
    """Make `candidate`, the study's `number`-th, and compare it with `reference`."""

    candidate: dict[str, Value]
    reference: dict[str, Value]
    number: int
    id: str


def _answer(given: str) -> str:
    require_choice("answer", folded(given), ANSWERS)
    return folded(given)


def _require_pending(history: History, pair: str | None) -> None:
    require(
        pair is None or pair == history.pair_id,
        f"pair {pair} is no longer pending, so nothing was changed; ask for the current one",
    )


class Study:
    """A study in one SQLite file. Each call reads the file, so several processes may share it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        self._asked: str | None = None

    @classmethod
    def create(
        cls,
        path: str | Path,
        space: Mapping[str, Mapping[str, Any]],
        seed: int = 0,
        *,
        initial: int | None = None,
        best_at: Iterable[int] = (),
    ) -> "Study":
        """Start a study in a new file.

        The first `initial` candidates form a Latin hypercube; the default is one more than there
        are parameters. The candidates numbered in `best_at` are the best guess at that time.
        """
        parsed, best_at = Space.parse(space), list(best_at)
        initial = len(parsed.parameters) + 1 if initial is None else initial
        require_count("seed", seed, 0, 2**31 - 1)
        require_count("initial", initial, 0, limits.CANDIDATES)
        for number in best_at:
            require_count("a number in best_at", number, 3, limits.COMPARISONS)
        start = {
            "space": parsed.specification(),
            "seed": int(seed),
            "initial": max(int(initial), 2),
        }
        storage.create(Path(path), ("create", start | {"best_at": list(map(int, best_at))}))
        return cls(path)

    @classmethod
    def open(cls, path: str | Path) -> "Study":
        storage.read(Path(path))
        return cls(path)

    def ask(self, *, best: bool = False) -> Pair:
        """The pending pair, proposed now if there is none.

        `best` replaces the pending candidate with the current best guess, or with the runner-up
        if that is the reference.
        """
        history = storage.read(self.path)
        require(history.comparisons or not best, "there is no best before the first answer")
        while history.pending is None or best:
            check_size(history.comparisons, spare=1)
            pending = proposals.next_pair(history, best)
            history = self._offer(history, pending)
            best = best and history.pending != pending
        self._asked = history.pair_id
        candidate, reference = map(history.space.named, history.pending)
        return Pair(candidate, reference, history.number, str(self._asked))

    def _offer(self, seen: History, pending: Pending) -> History:
        """No lock is held while a pair is computed, so store it only if nothing has changed."""
        event = ("ask", pending._asdict())
        return storage.append(self.path, lambda now: event if now == seen else None)

    def tell(
        self,
        answer: str,
        *,
        used: Mapping[str, Any] | None = None,
        reference_used: Mapping[str, Any] | None = None,
        pair: str | None = None,
    ) -> None:
        """Record how the candidate compared: better, same, worse, or failed if it was not made.

        `used` gives the candidate's real settings where they differ from the proposal, and
        `reference_used` those of the starting pair's reference. The answer is refused unless
        `pair`, by default the last pair that this object asked for, is still pending.
        """
        answer = _answer(answer)

        def decide(history: History) -> Event:
            _require_pending(history, pair or self._asked)
            require(
                history.pending, "no pair is pending: it was answered already, or not yet asked for"
            )
            require(
                not (reference_used and history.chain),
                "only the starting pair's reference can be amended",
            )
            assert history.pending is not None
            candidate = history.space.amended(history.pending.candidate, used or {})
            reference = history.space.amended(history.pending.reference, reference_used or {})
            return "tell", {"candidate": candidate, "reference": reference, "answer": answer}

        storage.append(self.path, decide)

    def undo(self, *, pair: str | None = None) -> None:
        """Take back the last answer, correction or import. An undone pair is pending again.

        With `pair`, refuse unless that pair is still the pending one.
        """

        def decide(history: History) -> Event:
            _require_pending(history, pair)
            require(history.before is not None, "there is nothing to undo")
            return "undo", {}

        self._asked = storage.append(self.path, decide).pair_id

    def correct(self, comparison: int, answer: str) -> None:
        """Change an earlier answer. Comparisons count from 1, as `history` lists them."""
        answer = _answer(answer)

        def decide(history: History) -> Event:
            require(history.comparisons, "there is no answer to correct yet")
            require_count("the comparison", comparison, 1, len(history.comparisons))
            return "correct", {"index": int(comparison) - 1, "answer": answer}

        storage.append(self.path, decide)

    def change(self, name: str, **changes: Any) -> None:
        """Change a parameter's `low`, `high`, `step`, `log` or `unit`, or add to its `choices`.

        Earlier comparisons still count. A pending proposal that is no longer allowed is dropped.
        """
        require(changes, f"no change to {name} was given")

        def decide(history: History) -> Event:
            index, specification = history.space.index(name), history.space.specification()
            specification[history.space.names[index]] |= changes
            space = Space.parse(specification)
            old, new = history.space.parameters[index], space.parameters[index]
            require(type(old) is type(new), f"{name} cannot change between a range and choices")
            if isinstance(new, Numeric):
                positive = all(float(s[index]) > 0 for s in candidates(history.comparisons))
                require(positive or not new.log, f"{name} has had values that no log scale holds")
            else:
                kept = all(map(new.allows, old.specification()["choices"]))
                require(kept, f"choices of {name} can be added, but not removed")
            return "space", {"space": space.specification()}

        storage.append(self.path, decide)

    def import_file(
        self, path: str | Path, *, encoding: str | None = None, decimal: str | None = None
    ) -> int:
        """Add earlier comparisons from a CSV, TSV or xlsx file. Return how many."""
        _, found = layouts.read(Path(path), storage.read(self.path).space, encoding, decimal)

        def decide(history: History) -> Event:
            check_size([*history.comparisons, *found])
            return "import", {"rows": [comparison[:4] for comparison in found]}

        storage.append(self.path, decide)
        return sum(comparison.times for comparison in found)

    def export(self, path: str | Path) -> None:
        """Write the comparisons as a CSV file that `cpbo fit` and `import_file` read."""
        history = storage.read(self.path)
        export.write(Path(path), history.space, history.comparisons)

    def history(self) -> list[dict[str, Any]]:
        """The comparisons in order, each with its candidate, reference, answer and count."""
        history = storage.read(self.path)
        named = history.space.named
        return [
            {"candidate": named(a), "reference": named(b), "answer": answer, "count": times}
            for a, b, answer, times, _ in history.comparisons
        ]

    def best(self) -> Best:
        history = storage.read(self.path)
        require(history.comparisons, "there is no best before the first answer")
        return findings.best(proposals.fit(history))
