"""`cpbo study`."""

from argparse import BooleanOptionalAction, Namespace
from collections.abc import Callable
from pathlib import Path

from cpbo_jax.cli import serving, terminal
from cpbo_jax.cli import study_commands as do
from cpbo_jax.cli.parsing import Parser
from cpbo_jax.study import changes, methods
from cpbo_jax.study.events import ROLES
from cpbo_jax.study.imports import REPEATS
from cpbo_jax.study.study import Study


def _add_details(sub: Parser) -> None:
    sub.add_assignments("--used", "the candidate's real settings")
    sub.add_assignments("--reference-used", "the reference's real settings")
    sub.add_argument("--note")


def _parser() -> Parser:
    parser = Parser("cpbo study", description="Optimise with a person as the judge.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[[Namespace], None], purpose: str) -> Parser:
        sub = commands.add_parser(name, help=purpose, description=purpose)
        sub.add_argument("file", type=Path, help="the study")
        sub.set_defaults(action=action)
        return sub

    sub = command("new", do.new, "start a study")
    sub.add_argument("--space", type=Path, required=True, help="a YAML file of parameters")
    sub.add_constraints()
    sub.add_assignments("--start", "the current recipe")
    sub.add_argument("--prior", type=Path, nargs="+", help="earlier studies, of like people")
    sub.add_argument("--seed", type=int)
    sub.add_argument(
        "--grades", type=int, help="3, or 5 with much-better, or 7 with very-much-better"
    )
    sub.add_argument("--initial", type=int, help="how many spread-out candidates come first")
    sub.add_argument("--best-at", type=int, nargs="+", help="candidates to be the best guess")
    sub.add_argument("--method", help=", ".join(methods.METHODS))
    sub.add_argument("--strategy", help=", ".join(changes.STRATEGIES))
    sub.add_argument("--window", type=int, help="how many of the latest samples keep")
    sub.add_assignments("--cost", f"the prices of {', '.join(changes.PRICES)}", "NAME=PRICE")
    sub.add_argument("--encoding", help="of the space file, if neither Unicode nor cp1252")
    sub = command("ask", do.ask, "show the pending pair")
    sub.add_argument("--best", action="store_true", help="make the current best the candidate")
    sub.add_argument("--json", action="store_true")
    sub = command("made", do.made, "record that a sample was made, or correct its settings")
    sub.add_argument("sample", type=int, nargs="?", help="its number; by default the pending one")
    sub.add_assignments("--used", "its real settings")
    sub.add_argument("--note")
    sub = command("attach", do.attach, "give a sample a picture or a sound")
    sub.add_argument("sample", type=int, help="its number")
    sub.add_argument("media", type=Path)
    sub = command("tell", do.tell, "judge the candidate against the reference")
    sub.add_argument(
        "answer", help="better, same, worse, failed, skip, or a grade such as much-better"
    )
    sub.add_argument("--pair", help="the id that ask showed; a further --judge may answer it too")
    sub.add_argument("--judge", help="who judged")
    sub.add_argument("--sample", type=int, help="with failed: the reference, if it was that")
    _add_details(sub)
    sub = command("undo", do.undo, "take back the last step")
    sub.add_argument("--by", choices=ROLES, help="the last step of this person")
    sub.add_argument("--judge", default="", help="the last answer under this name")
    sub = command("correct", do.correct, "amend an earlier comparison, or set it aside")
    sub.add_argument("comparison", type=int, help="its number in `history`")
    sub.add_argument("answer", nargs="?")
    sub.add_argument("--aside", action=BooleanOptionalAction)
    _add_details(sub)
    sub = command("change", do.change, "change a parameter's range, or add a choice")
    sub.add_argument("name")
    for flag in ("--low", "--high", "--step"):
        sub.add_argument(flag)
    sub.add_argument("--add-choice", action="append")
    sub = command("add", do.add, "add a parameter")
    sub.add_argument("name")
    sub.add_argument("--earlier", required=True, help="its value in the candidates so far")
    for flag in ("--low", "--high", "--step", "--unit"):
        sub.add_argument(flag)
    sub.add_argument("--log", action="store_const", const=True)
    sub.add_argument("--choices", nargs="+")
    command("constrain", do.constrain, "replace the constraints").add_constraints()
    sub = command("best", do.best, "show the predicted optimum, and how sure it is")
    sub.add_assignments("--baseline", "a setting to compare it with; by default the start")
    sub.add_argument("--json", action="store_true")
    command("history", do.history, "list the comparisons")
    command("samples", do.samples, "list the samples")
    sub = command("import", do.import_file, "add earlier comparisons from a file")
    sub.add_argument("data", type=Path)
    sub.add_file_options()
    sub.add_argument("--repeats", choices=REPEATS, help="for rows that equal the study's own")
    sub = command("export", do.export, "write the comparisons as CSV")
    sub.add_argument("out", type=Path)
    sub.add_argument("--force", action="store_true", help="replace a file of that name")
    sub = command("run", lambda o: terminal.run(Study(o.file), o.judge), "judge in the terminal")
    sub.add_argument("--judge", help="who judges")
    sub = command("serve", serving.serve, "judge and follow the study in a browser")
    sub.add_argument("--host", default="127.0.0.1")
    sub.add_argument("--port", type=int, default=8050)
    sub = command(
        "demo", do.demo, "run the extruder example, with a simulated judge, in a new file"
    )
    sub.add_argument("--seed", type=int, default=0)
    return parser


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    options.action(options)
