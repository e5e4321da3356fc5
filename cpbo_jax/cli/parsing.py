"""An argument parser whose complaints are one line, like every other mistake's."""

import argparse
from typing import NoReturn

from cpbo_jax.errors import InputError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def add_file_options(self) -> None:
        self.add_argument("--encoding", help="of a text file, if it is neither Unicode nor cp1252")
        self.add_argument(
            "--decimal", help="the decimal mark, . or , where the file leaves it open"
        )
