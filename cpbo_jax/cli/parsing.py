"""An argument parser whose complaints are one line, like every other mistake's."""

import argparse
import re
from typing import Any, NoReturn

from cpbo_jax.errors import InputError, require
from cpbo_jax.reading.matrix import WINNERS
from cpbo_jax.reading.roles import ROLES


def assignments(words: list[str]) -> dict[str, str]:
    for word in words:
        require("=" in word, f"expected NAME=VALUE, not {word!r}")
    return {name: value for name, _, value in (word.partition("=") for word in words)}


def file_options(options: argparse.Namespace) -> dict[str, Any]:
    """What `add_file_options` took, as keyword arguments."""
    answers = [word.strip() for group in options.answers for word in group.split(",")]
    named = {"columns": assignments(options.columns), "answers": assignments(answers)}
    for test in options.where:  # two tests of one column add their values
        ((name, value),) = assignments([test]).items()
        where = named.setdefault("where", {})
        where[name] = f"{where[name]},{value}" if name in where else value
    return named | {key: getattr(options, key) for key in ("encoding", "decimal", "winner")}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A leading space keeps a value such as -1=b from being taken for an option."""
        marked = [f" {word}" if re.match(r"-[\d.]*=", word) else word for word in args]
        return super().parse_args(marked, namespace)

    def add_assignments(self, flag: str, purpose: str, form: str = "NAME=VALUE") -> None:
        self.add_argument(flag, nargs="+", action="extend", default=[], metavar=form, help=purpose)

    def add_constraints(self) -> None:
        example = 'such as "flour + water == 100"; give it once for each'
        self.add_argument("--constraint", action="append", default=[], help=example)

    def add_file_options(self) -> None:
        self.add_assignments(
            "--columns",
            f"the roles are {', '.join(ROLES)}; the first five take lists with commas",
            "ROLE=COLUMN",
        )
        self.add_assignments("--answers", "such as 2=much-a 1=a 0=same,-1=b", "VALUE=MEANING")
        self.add_argument(
            "--winner",
            choices=("item", "side", *WINNERS),
            help="what the answers name, or where a matrix of counts has its winners",
        )
        self.add_assignments("--where", "keep only such rows; != leaves them out", "COLUMN=VALUES")
        self.add_argument("--encoding", help="of a text file, if it is neither Unicode nor cp1252")
        self.add_argument(
            "--decimal", help="the decimal mark, . or , where the file leaves it open"
        )
