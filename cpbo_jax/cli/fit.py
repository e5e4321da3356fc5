"""`cpbo fit`."""

import dataclasses
from pathlib import Path

from cpbo_jax.cli import printing
from cpbo_jax.cli.parsing import Parser, assignments, file_options
from cpbo_jax.reading import layouts
from cpbo_jax.reading.space_file import read_space
from cpbo_jax.space.constraints import texts
from cpbo_jax.space.space import Space
from cpbo_jax.study import findings


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo fit", description="Fit utility, JND and noise to existing comparisons.")
    parser.add_argument("data", type=Path, help="a CSV, TSV or xlsx file")
    parser.add_argument("--space", type=Path, help="a YAML space; by default, what the data spans")
    parser.add_argument("--json", action="store_true")
    parser.add_assignments("--baseline", "a setting to compare the best with")
    parser.add_constraints()
    parser.add_file_options()
    options = parser.parse_args(arguments)
    given = read_space(options.space) if options.space else None
    read = layouts.read(options.data, given, **file_options(options))
    space = Space(read.space.parameters, texts(options.constraint)).checked()
    named = assignments(options.baseline)
    baseline = space.setting("--baseline", named) if named else None
    from cpbo_jax.study.engine import StudyModel  # bad input is refused before JAX loads

    fitted = StudyModel(space, [row._replace(imported=True) for row in read.comparisons])
    best, candidates = findings.best(fitted, baseline), findings.candidates(fitted)
    read.announce()
    if options.json:
        printing.as_json(dataclasses.asdict(best) | {"candidates": candidates})
        return
    printing.best(space, best)
    print()
    rows = [[*c["x"].values(), f"{c['mean']:.3f}", f"{c['sd']:.3f}"] for c in candidates]
    printing.table(rows, [*space.names, "utility", "sd"])
