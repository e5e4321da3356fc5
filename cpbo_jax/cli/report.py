"""`cpbo report`."""

from pathlib import Path

from cpbo_jax.cli.parsing import Parser


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo report", description="Write the tables and figures of a sweep.")
    parser.add_argument("directory", type=Path, help="the `out` of one or more sweeps")
    parser.add_argument("--out", type=Path, help="where to write (default: DIRECTORY/report)")
    options = parser.parse_args(arguments)
    from cpbo_jax.report.build import write_report

    target = options.out or options.directory / "report"
    for note in write_report(options.directory, target):
        print(note)
    print(f"Report: {target / 'index.html'}")
