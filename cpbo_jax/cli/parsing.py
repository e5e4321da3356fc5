"""An argument parser whose complaints are one line, like every other mistake's."""

import argparse
from typing import Any, NoReturn

from cpbo_jax.errors import InputError, require


def assignments(words: list[str]) -> dict[str, str]:
    for word in words:
        require("=" in word, f"expected NAME=VALUE, not {word!r}")
    return {name: value for name, _, value in (word.partition("=") for word in words)}


def file_options(options: argparse.Namespace) -> dict[str, Any]:
    """What `add_file_options` took, as keyword arguments."""
    answers = [word.strip() for group in options.answers for word in group.split(",")]
    named = {"columns": assignments(options.columns), "answers": assignments(answers)}
    return named | {"encoding": options.encoding, "decimal": options.decimal}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def add_assignments(self, flag: str, purpose: str, form: str = "NAME=VALUE") -> None:
        self.add_argument(flag, nargs="+", action="extend", default=[], metavar=form, help=purpose)

    def add_constraints(self) -> None:
        example = 'such as "flour + water == 100"; give it once for each'
        self.add_argument("--constraint", action="append", default=[], help=example)

    def add_file_options(self) -> None:
        self.add_assignments(
            "--columns",
            "roles: a, b and ignore (lists with commas), result, response, count, wins, ties, "
            "losses, note, judge, time",
            "ROLE=COLUMN",
        )
        self.add_assignments("--answers", "such as 1=a 0=same,-1=b", "VALUE=MEANING")
        self.add_argument("--encoding", help="of a text file, if it is neither Unicode nor cp1252")
        self.add_argument(
            "--decimal", help="the decimal mark, . or , where the file leaves it open"
        )
