"""The entry point: dispatch to a command, and turn a user's mistake into one line."""

import gc
import importlib
import io
import os
import sys
import warnings
from typing import Any

from cpbo_jax.errors import InputError, require_choice

_COMMANDS = {
    "sweep": "run methods against a simulated judge (a Hydra application)",
    "report": "write the tables and figures of a folder of results",
    "replay": "draw a stored run at any step: the truth, the model, the score and the queries",
    "check": "test this machine's devices against independent references",
    "study": "optimise with a person as the judge",
    "fit": "fit a utility to comparisons in a CSV, TSV or xlsx file",
}


def one_line(error: BaseException) -> str:
    named = isinstance(error, OSError) and error.filename
    message = f"{error.filename}: {error.strerror}" if named else str(error)  # type: ignore[attr-defined]
    return f"cpbo: error: {' '.join(message.split())}"


def warn_in_lines(silent: bool = False) -> None:
    """Our own warnings as one line each. Those of other code keep their place and source."""
    usual, package = warnings.showwarning, os.path.dirname(os.path.dirname(__file__))

    def show(message: Any, category: Any, filename: str, *more: Any, **named: Any) -> None:
        if not filename.startswith(package):
            usual(message, category, filename, *more, **named)
        elif not silent:
            print(f"cpbo: warning: {message}", file=sys.stderr)

    warnings.showwarning = show


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
        print("usage: cpbo COMMAND [--help], or cpbo --version\n")
        print("\n".join(f"  {name:8}{purpose}" for name, purpose in _COMMANDS.items()))
        sys.exit(2 if len(sys.argv) < 2 else 0)
    if sys.argv[1] == "--version":
        from importlib import metadata

        print(f"cpbo_jax {metadata.version('cpbo-jax')}")
        return
    # Several commands may share one GPU, so none may take all its memory at start-up.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # Runs go side by side, one to a core. Set here, the limit reaches every thread and task.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may not have ° or γ
    gc.set_threshold(100_000)  # importing and tracing make many objects, and little garbage
    warn_in_lines()
    try:
        require_choice("command", sys.argv[1], _COMMANDS)
        importlib.import_module(f"cpbo_jax.cli.{sys.argv[1]}").main(sys.argv[2:])
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except (InputError, OSError) as error:
        print(one_line(error), file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        print("cpbo: interrupted; what was stored is kept", file=sys.stderr)
        sys.exit(130)
