"""`Study`: ask and tell with a person as the judge."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cpbo_jax.errors import require
from cpbo_jax.reading import layouts, text
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import check_size
from cpbo_jax.space.parameter import Value
from cpbo_jax.space.space import Space
from cpbo_jax.study import (
    changes,
    export,
    findings,
    guesses,
    imports,
    media,
    methods,
    proposals,
    records,
    storage,
)
from cpbo_jax.study.events import Event
from cpbo_jax.study.findings import Best
from cpbo_jax.study.history import History, Move

Named = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Pair:
    """Compare `candidate`, the study's `number`-th sample, with `reference`."""

    candidate: dict[str, Value]
    reference: dict[str, Value]
    number: int
    id: str
    reference_number: int
    make: tuple[str, ...]  # those of "candidate" and "reference" that are not at hand yet


class Study:
    """A study in one SQLite file. Each call reads the file, so several processes may share it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        self._asked: str | None = None

    @classmethod
    def create(
        cls,
        path: str | Path,
        space: Mapping[str, Named],
        seed: int = 0,
        *,
        initial: int | None = None,
        best_at: Iterable[int] = (),
        constraints: Sequence[str] = (),
        start: Named | None = None,
        strategy: str = "consecutive",
        window: int = 5,
        costs: Mapping[str, float] | None = None,
        prior: Any = None,
        grades: int = 3,
        method: str | None = None,
    ) -> "Study":
        """Start a study in a new file.

        The first `initial` candidates are spread over the space; the default is one more than
        there are parameters. Those numbered in `best_at` are the best guess at that time. `start`
        is the current recipe: the first reference, and the baseline of `best`. `strategy`,
        `window` and `costs` are as in a sweep. `prior` is what is known beforehand: a function that
        guesses the utility of a named setting, or one or more earlier studies of like people.
        With 5 `grades` a judge may also say much-better or much-worse; 7 add very-much-better.
        The `method` is cpbo_learned, cpbo_contest or cpbo; by default, the one that suits it best.
        """
        parsed = Space.parse(space, constraints)
        body = changes.creation(parsed, seed, initial, best_at, grades)
        body["rules"] = changes.rules(strategy, window, costs or {})
        body["method"] = methods.chosen(method, parsed, strategy)
        if start is not None:
            body["start"] = parsed.setting("start", start)
            records.mention_beyond(parsed, [body["start"]])
        if prior is not None:
            body["guess"] = guesses.table(parsed, prior)
        storage.create(Path(path), ("create", body))
        return cls(path)

    @classmethod
    def open(cls, path: str | Path) -> "Study":
        storage.read(Path(path))
        return cls(path)

    def ask(self, *, best: bool = False) -> Pair:
        """The pending pair, proposed now if there is none.

        A recipe that was issued stays pending through corrections and undos. `best` withdraws it,
        unless it is made already, for a new sample: the current best guess, or the runner-up if
        that is the reference.
        """
        history = self._answered() if best else storage.read(self.path)
        while history.pending is None or best:
            check_size(history.comparisons, spare=1)
            history, offered = self._offer(history, proposals.next_pair(history, best))
            best = best and not offered
        self._asked, (candidate, reference) = history.pair_id, history.pending
        sides = {"candidate": candidate, "reference": reference}
        make = tuple(side for side, sample in sides.items() if not history.is_made(sample.number))
        first, second = (history.space.named(sample.used) for sample in sides.values())
        return Pair(first, second, candidate.number, str(self._asked), reference.number, make)

    def _offer(self, seen: History, move: Move) -> tuple[History, bool]:
        """No lock is held while a pair is computed, so store it only if nothing has changed."""
        known = {sample.used: sample.number for sample in seen.at_hand}
        kind, body = records.issued(seen, move, seen.next_number, known)
        if pending := seen.pending:
            if (pending[0].used, pending[1].used) == move[:2]:
                return seen, True
            number = pending[0].number
            require(
                not pending[0].made or number in seen.judged,
                f"sample {number} is made already; answer or skip it before you ask for the best",
            )
            body["withdrawn"] = [pair.candidate for pair in seen.queue]
        after = storage.append(self.path, lambda now: (kind, body) if now == seen else None)
        return after, after.pending is not None and after.pending[0].used == move.candidate

    def _answered(self) -> History:
        history = storage.read(self.path)
        require(history.evidence, "there is no best before the first answer")
        return history

    def made(
        self, sample: int | None = None, *, used: Named | None = None, note: str | None = None
    ) -> None:
        """Record that a sample was made, with the settings really `used` where they differ.

        The default is the pending candidate, with its reference if that was to be made too. For an
        earlier sample this is a correction, which holds in all its comparisons.
        """
        given = records.checked(None, note=note)

        def decide(history: History) -> Event:
            records.require_pending(history, self._asked if sample is None else None)
            return records.made(history, sample, given, used)

        storage.append(self.path, decide)

    def describe(self, sample: int, *, used: Named | None = None, note: str | None = None) -> None:
        """Record a sample's real settings or its note, without saying that it is made."""
        given = records.checked(None, note=note)
        storage.append(self.path, lambda now: records.described(now, sample, given, used))

    def attach(self, sample: int, file: str | Path | bytes) -> None:
        """Give a sample a picture or a sound, in place of any earlier one, for the judge's page."""
        raw = isinstance(file, bytes)
        content = file if raw else text.read_bytes(Path(file), limits.MEDIA_BYTES)  # type: ignore[arg-type]
        found = media.described(content)  # type: ignore[arg-type]
        storage.append(
            self.path,
            lambda now: ("attach", found | {"sample": now.sample(sample).number}),
            content,  # type: ignore[arg-type]
        )

    def tell(
        self,
        answer: str,
        *,
        used: Named | None = None,
        reference_used: Named | None = None,
        pair: str | None = None,
        note: str | None = None,
        judge: str | None = None,
        by: str = "judge",
        sample: int | None = None,
        sample_notes: Mapping[int, str] | None = None,
    ) -> None:
        """Record better, same, worse, failed if the candidate could not be made, or skip.

        `used` gives the candidate's real settings where they differ from the proposal, and
        `reference_used` those of a reference made with it. The answer is refused unless `pair`,
        by default the last pair that this object asked for, is still pending. `by` says whose
        step it is, for `undo`. With failed, `sample` may name a reference that could not be made;
        the candidate then takes its place. `sample_notes` go to the pair's samples, by number.

        A named `judge` may also answer a `pair` that another has answered.
        """
        given = records.checked(str(answer), note=note, judge=judge, by=by)

        def decide(history: History) -> Event:
            if first := history.answered_as(pair or self._asked, given.get("judge", "")):
                amended = bool(used or reference_used or sample_notes)
                return records.told_again(history, first, given, amended)
            records.require_pending(history, pair or self._asked)
            return records.told(history, given, (used, reference_used), sample_notes or {}, sample)

        storage.append(self.path, decide)

    def undo(
        self,
        *,
        pair: str | None = None,
        by: str | None = None,
        step: int | None = None,
        judge: str = "",
    ) -> str:
        """Take back the last step, and say what it was. An undone pair is pending again.

        With `by`, it is the last step of the "judge" or of the "operator". With `pair`, refuse
        unless that pair is still the pending one, and with `step`, unless it is that event.
        With `judge`, it is the last answer under that name.
        """
        undone = []

        def decide(history: History) -> Event:
            records.require_pending(history, pair)
            undone.append(records.to_undo(history, by, step, judge))
            return "cancel", {"event": undone[0].event, "in_use": undone[0].uses}

        self._asked = storage.append(self.path, decide).pair_id
        return undone[0].words

    def correct(
        self,
        comparison: int,
        answer: str | None = None,
        *,
        used: Named | None = None,
        reference_used: Named | None = None,
        aside: bool | None = None,
        note: str | None = None,
        by: str = "operator",
    ) -> None:
        """Amend a comparison, or set it `aside`. They count from 1, as `history` lists them."""
        given = records.checked(answer, note=note) | (
            {} if aside is None else {"aside": bool(aside)}
        )

        def decide(history: History) -> Event:
            kind, body = records.corrected(history, comparison, given, used, reference_used)
            return kind, body | records.checked(None, by=by)

        storage.append(self.path, decide)

    def change(self, name: str, **keys: Any) -> None:
        """Change a parameter's `low`, `high`, `step`, `log` or `unit`, or add to its `choices`.

        Earlier comparisons still count. A pending proposal that is no longer allowed is dropped.
        """
        require(keys, f"no change to {name} was given")
        storage.append(self.path, lambda now: changes.changed(now, name, keys))

    def add(self, name: str, parameter: Named, *, earlier: Any) -> None:
        """Add a parameter, which had the value `earlier` in all the candidates so far."""
        storage.append(self.path, lambda now: changes.added(now, name, parameter, earlier))

    def constrain(self, constraints: Sequence[str]) -> None:
        """Replace the constraints."""
        storage.append(self.path, lambda now: changes.constrained(now, constraints))

    def import_file(
        self,
        path: str | Path,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: Named | None = None,
        answers: Mapping[Any, str] | None = None,
        winner: str | None = None,
        repeats: str | None = None,
        where: Named | None = None,
    ) -> int:
        """Add earlier comparisons from a CSV, TSV or xlsx file. Return how many were new.

        How the file was read is logged. `columns` maps roles to the file's columns, and `answers`
        its own words to a, b or same. `winner` says whether answers name the "item" or the "side",
        or whether a matrix has its winners in "rows" or "columns". `where` keeps the rows with
        these values in these columns, and a name that ends in ! leaves them out.
        Rows that the study holds already are left out, unless `repeats` is "count".
        """
        space, counts = storage.read(self.path).space, []
        read = layouts.read(Path(path), space, encoding, decimal, columns, answers, winner, where)

        def decide(history: History) -> Event | None:
            require(history.space == space, "the space changed meanwhile; import the file again")
            counts.append(sum(row.times for row in history.evidence))
            return imports.imported(history, read, repeats)

        after = storage.append(self.path, decide)
        read.announce()
        return sum(row.times for row in after.evidence) - counts[0]

    def export(self, path: str | Path, *, force: bool = False) -> None:
        """Write the comparisons as a CSV file that `cpbo fit` and `import_file` read.

        The samples' pictures and sounds go into a folder beside it. Only with `force` does it
        replace a file.
        """
        export.write(Path(path), self.path, force)

    def samples(self) -> list[dict[str, Any]]:
        """Each has its number, status, note and media, the recipe `issued` and what was `used`."""
        return storage.read(self.path).listed_samples()

    def history(self, *, details: bool = False) -> list[dict[str, Any]]:
        """The comparisons in order, each with its candidate, reference, answer and count.

        A row has `note`, `judge` and `aside` if they are set. With `details` every row has them,
        and the `time`.
        """
        history = storage.read(self.path)
        return [history.listed(row, details) for row in history.comparisons]

    def best(self, baseline: Named | None = None) -> Best:
        """The predicted optimum, and how sure it is. The default baseline is the study's start."""
        history = self._answered()
        against = history.start if baseline is None else history.space.setting("baseline", baseline)
        return findings.best(proposals.fit(history), against, history.rows)

    def predict(self, settings: Named | Iterable[Named], reference: Named | None = None) -> Any:
        """For a setting a dict, and for several a list of them.

        Each has the utility's `mean` and `sd`, and the chances that the judge calls the setting
        `better`, the `same` or `worse` than `reference`, by default the best.
        """
        history = self._answered()
        several = [settings] if isinstance(settings, Mapping) else list(settings)
        points = [history.space.setting("a setting", given) for given in several]
        against = None if reference is None else history.space.setting("reference", reference)
        found = findings.predictions(proposals.fit(history), points, against) if points else []
        return found[0] if isinstance(settings, Mapping) else found
