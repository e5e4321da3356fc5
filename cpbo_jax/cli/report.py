"""`cpbo report`."""

from pathlib import Path

from cpbo_jax.cli.parsing import Parser


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo report", description="Write the tables and figures of a sweep.")
    parser.add_argument("directory", type=Path, help="the `out` of one or more sweeps")
    parser.add_argument("--out", type=Path, help="where to write (default: DIRECTORY/report)")
    parser.add_argument("--against", metavar="NAME", help="the rival (default: the leader)")
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="only these methods or arms")
    parser.add_argument("--axes", nargs=2, metavar="KEY", help="of heat maps: across, and up")
    options = parser.parse_args(arguments)
    from cpbo_jax.report.build import write_report

    target = options.out or options.directory / "report"
    chosen = {"against": options.against, "methods": options.methods, "axes": options.axes}
    for note in write_report(options.directory, target, **chosen):
        print(note)
    print(f"Report: {target / 'index.html'}")
