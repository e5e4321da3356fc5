"""`cpbo study`."""

import dataclasses
import logging
import socket
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from cpbo_jax.cli import printing, terminal
from cpbo_jax.cli.parsing import Parser
from cpbo_jax.errors import InputError, require_count
from cpbo_jax.reading.space_file import read_space
from cpbo_jax.study import extruder, storage
from cpbo_jax.study.study import Study


def _new(options: Namespace) -> None:
    space = read_space(options.space, options.encoding).specification()
    Study.create(
        options.file, space, options.seed, initial=options.initial, best_at=options.best_at
    )
    print(f"Created {options.file}.")


def _ask(options: Namespace) -> None:
    pair = Study(options.file).ask(best=options.best)
    if options.json:
        printing.as_json(dataclasses.asdict(pair))
    else:
        printing.pair(storage.read(options.file).space, pair)


def _tell(options: Namespace) -> None:
    used, reference = map(terminal.assignments, (options.used, options.reference_used))
    Study(options.file).tell(options.answer, used=used, reference_used=reference, pair=options.pair)
    print(f"Saved: {options.answer}.")


def _undo(options: Namespace) -> None:
    Study(options.file).undo()
    print("Undone.")


def _correct(options: Namespace) -> None:
    Study(options.file).correct(options.comparison, options.answer)
    print(f"Comparison {options.comparison} is now: {options.answer}.")


def _change(options: Namespace) -> None:
    given = {key: getattr(options, key) for key in ("low", "high", "step")}
    changes = {key: value for key, value in given.items() if value is not None}
    if options.add_choice:
        space = storage.read(options.file).space
        known = space.parameters[space.index(options.name)].specification().get("choices", [])
        changes["choices"] = [*known, *options.add_choice]
    Study(options.file).change(options.name, **changes)
    print(f"Changed {options.name}.")


def _best(options: Namespace) -> None:
    best = Study(options.file).best()
    if options.json:
        printing.as_json(dataclasses.asdict(best))
    else:
        printing.best(storage.read(options.file).space, best)


def _history(options: Namespace) -> None:
    rows = [
        [
            number,
            printing.setting(row["candidate"]),
            row["answer"],
            printing.setting(row["reference"]),
            row["count"],
        ]
        for number, row in enumerate(Study(options.file).history(), 1)
    ]
    printing.table(rows, ["#", "candidate", "answer", "reference", "count"])


def _import(options: Namespace) -> None:
    study = Study(options.file)
    count = study.import_file(options.data, encoding=options.encoding, decimal=options.decimal)
    print(f"Imported {count} comparisons.")


def _export(options: Namespace) -> None:
    Study(options.file).export(options.out)
    print(f"Wrote {options.out}.")


def _serve(options: Namespace) -> None:
    study = Study.open(options.file)
    require_count("--port", options.port, 0, 65535)
    try:
        from werkzeug.serving import make_server

        from cpbo_jax.study.dashboard import app
    except ImportError as error:
        raise InputError('the dashboard needs its extra: pip install ".[dashboard]"') from error
    host, family = options.host, socket.AF_INET6 if ":" in options.host else socket.AF_INET
    try:
        listener = socket.create_server((host, options.port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{options.port}: {error.strerror}") from error
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    application, port = app.create(study.path, host).server, listener.getsockname()[1]
    server = make_server(host, port, application, threaded=True, fd=listener.fileno())
    print(
        f"Serving {options.file} at http://{f'[{host}]' if ':' in host else host}:{port}",
        flush=True,
    )
    server.serve_forever()


def _demo(options: Namespace) -> None:
    print(f"The paper's extruder. A simulated judge likes {printing.setting(extruder.FAVOURITE)}.")
    for pair, answer in extruder.simulate(options.file, options.seed):
        print(f"{pair.number:3}  {printing.setting(pair.candidate)}: {answer} (simulated)")
    print()
    printing.best(storage.read(options.file).space, Study(options.file).best())


def _parser() -> Parser:
    parser = Parser("cpbo study", description="Optimise with a person as the judge.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[[Namespace], None], purpose: str) -> Parser:
        sub = commands.add_parser(name, help=purpose, description=purpose)
        sub.add_argument("file", type=Path, help="the study")
        sub.set_defaults(action=action)
        return sub

    sub = command("new", _new, "start a study")
    sub.add_argument("--space", type=Path, required=True, help="a YAML file of parameters")
    sub.add_argument("--seed", type=int, default=0)
    sub.add_argument("--initial", type=int, help="how many Latin-hypercube candidates come first")
    sub.add_argument(
        "--best-at", type=int, nargs="+", default=[], help="candidates to be the best guess"
    )
    sub.add_argument("--encoding", help="of the space file, if neither Unicode nor cp1252")
    sub = command("ask", _ask, "show the pending pair")
    sub.add_argument("--best", action="store_true", help="make the current best the candidate")
    sub.add_argument("--json", action="store_true")
    sub = command("tell", _tell, "judge the candidate against the reference")
    sub.add_argument("answer", help="better, same, worse or failed")
    sub.add_argument("--pair", help="the id that ask showed; refused if it is no longer pending")
    for flag, whose in (
        ("--used", "the candidate's"),
        ("--reference-used", "the first reference's"),
    ):
        sub.add_argument(
            flag,
            nargs="+",
            action="extend",
            default=[],
            metavar="NAME=VALUE",
            help=f"{whose} real settings",
        )
    command("undo", _undo, "take back the last answer, correction or import")
    sub = command("correct", _correct, "change an earlier answer")
    sub.add_argument("comparison", type=int, help="its number in `history`")
    sub.add_argument("answer")
    sub = command("change", _change, "change a parameter's range, or add a choice")
    sub.add_argument("name")
    for flag in ("--low", "--high", "--step"):
        sub.add_argument(flag)
    sub.add_argument("--add-choice", action="append")
    command("best", _best, "show the predicted optimum").add_argument("--json", action="store_true")
    command("history", _history, "list the comparisons")
    sub = command("import", _import, "add earlier comparisons from a file")
    sub.add_argument("data", type=Path)
    sub.add_file_options()
    command("export", _export, "write the comparisons as CSV").add_argument("out", type=Path)
    command("run", lambda options: terminal.run(Study(options.file)), "judge in the terminal")
    sub = command("serve", _serve, "judge and follow the study in a browser")
    sub.add_argument("--host", default="127.0.0.1")
    sub.add_argument("--port", type=int, default=8050)
    sub = command(
        "demo", _demo, "run the extruder example, with a simulated judge, into a new file"
    )
    sub.add_argument("--seed", type=int, default=0)
    return parser


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    options.action(options)
