"""`cpbo sweep`. It starts its helper before it imports anything slow."""

import contextlib
import os
import re
import sys

from cpbo_jax.cli.summarising import Summariser, uncollected

_MULTIRUN = ("-m", "--multirun")
_TEXT_KEYS = ("out", "label", "problem.file", "problem.utility")
_OVERRIDE = re.compile(r"([+~]*[\w./@]+=)([^'\"\[\]{}()]*)", re.ASCII)


def quoted(argument: str) -> str:
    """Hydra's grammar takes letters such as é only in quotes, and would read out=1.10 as 1.1."""
    if not (match := _OVERRIDE.fullmatch(argument)):
        return argument
    text = match[1].strip("+=") in _TEXT_KEYS
    return match[1] + ",".join(
        f"'{v}'" if text or not v.isascii() else v for v in match[2].split(",")
    )


def main(arguments: list[str]) -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors come here, unprinted
    # Hydra's parser takes flags only before or after all the overrides.
    flags = [argument for argument in arguments if argument in _MULTIRUN]
    rest = [quoted(a) for a in arguments if a not in (*_MULTIRUN, "--dry-run")]
    if "--dry-run" in arguments:
        place = next((i for i, a in enumerate(rest) if "=" in a and a[0] != "-"), len(rest))
        rest.insert(place, "dry_run=true")
    sys.argv = ["cpbo sweep", *flags, *rest]
    with contextlib.closing(Summariser()) as summariser:
        with uncollected():
            from cpbo_jax.cli import application

        application.run(summariser, arguments)
