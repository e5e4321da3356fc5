"""What each `cpbo study` command does."""

import dataclasses
from argparse import Namespace
from typing import Any

from cpbo_jax.cli import printing
from cpbo_jax.cli.parsing import assignments, file_options
from cpbo_jax.reading.space_file import read_space
from cpbo_jax.study import extruder, storage
from cpbo_jax.study.study import Study


def _given(options: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(options, key)) is not None}


def _used(options: Namespace) -> dict[str, Any]:
    return {key: assignments(getattr(options, key)) for key in ("used", "reference_used")}


def new(options: Namespace) -> None:
    Study.create(
        options.file,
        read_space(options.space, options.encoding).specification(),
        constraints=options.constraint,
        start=assignments(options.start) or None,
        costs=assignments(options.cost),  # type: ignore[arg-type]
        **_given(options, "seed", "initial", "best_at", "prior", "grades"),
        **_given(options, "method", "strategy", "window"),
    )
    print(f"Created {options.file}.")


def ask(options: Namespace) -> None:
    pair = Study(options.file).ask(best=options.best)
    if options.json:
        printing.as_json(dataclasses.asdict(pair))
    else:
        printing.pair(storage.read(options.file).space, pair)


def made(options: Namespace) -> None:
    Study(options.file).made(options.sample, used=assignments(options.used), note=options.note)
    print(f"Saved: {storage.read(options.file).steps[-1].words}.")


def attach(options: Namespace) -> None:
    Study(options.file).attach(options.sample, options.media)
    print(f"Attached to sample {options.sample}.")


def tell(options: Namespace) -> None:
    given = _given(options, "answer", "pair", "note", "judge", "sample")
    Study(options.file).tell(**given, **_used(options))
    print(f"Saved: {options.answer}.")


def undo(options: Namespace) -> None:
    print(f"Undone: {Study(options.file).undo(by=options.by, judge=options.judge)}.")


def correct(options: Namespace) -> None:
    given = _given(options, "comparison", "answer", "aside", "note")
    Study(options.file).correct(**given, **_used(options))
    print(f"Comparison {options.comparison} is now: {options.answer or 'corrected'}.")


def change(options: Namespace) -> None:
    changes = _given(options, "low", "high", "step")
    if options.add_choice:
        space = storage.read(options.file).space
        known = space.parameters[space.index(options.name)].specification().get("choices", [])
        changes["choices"] = [*known, *options.add_choice]
    Study(options.file).change(options.name, **changes)
    print(f"Changed {options.name}.")


def add(options: Namespace) -> None:
    given = _given(options, "low", "high", "step", "log", "unit", "choices")
    Study(options.file).add(options.name, given, earlier=options.earlier)
    print(f"Added {options.name}.")


def constrain(options: Namespace) -> None:
    Study(options.file).constrain(options.constraint)
    print(f"The constraints are now: {'; '.join(options.constraint) or 'none'}.")


def best(options: Namespace) -> None:
    found = Study(options.file).best(assignments(options.baseline) or None)
    if options.json:
        printing.as_json(dataclasses.asdict(found))
    else:
        printing.best(storage.read(options.file).space, found)


def history(options: Namespace) -> None:
    found = storage.read(options.file)

    def side(number: int) -> str:
        return f"sample {number}: {printing.setting(found.space.named(found.samples[number].used))}"

    rows = []
    for place, row in enumerate(found.rows, 1):
        answer, details = row.answer + " (set aside)" * row.aside, (row.time, row.judge, row.note)
        rows.append([place, side(row.candidate), answer, side(row.reference), row.times, *details])
    printing.table(
        rows, ["#", "candidate", "answer", "reference", "count", "time", "judge", "note"]
    )


def samples(options: Namespace) -> None:
    rows = []
    for each in Study(options.file).samples():
        other = {name: v for name, v in each["issued"].items() if v != each["used"][name]}
        settings = printing.setting(each["used"]), printing.setting(other)
        media = ", ".join(each["media"])
        rows.append([each["number"], each["status"], *settings, each["note"], media])
    printing.table(rows, ["sample", "status", "settings", "issued as", "note", "media"])


def import_file(options: Namespace) -> None:
    given = file_options(options) | {"repeats": options.repeats}
    count = Study(options.file).import_file(options.data, **given)
    print(f"Imported {count} comparisons.")


def export(options: Namespace) -> None:
    Study(options.file).export(options.out, force=options.force)
    print(f"Wrote {options.out}.")


def demo(options: Namespace) -> None:
    print(f"The paper's extruder. A simulated judge likes {printing.setting(extruder.FAVOURITE)}.")
    for pair, answer in extruder.simulate(options.file, options.seed):
        print(f"{pair.number:3}  {printing.setting(pair.candidate)}: {answer} (simulated)")
    print()
    printing.best(storage.read(options.file).space, Study(options.file).best())
