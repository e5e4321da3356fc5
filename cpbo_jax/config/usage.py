"""Which of the given keys act. One that acts in no cell of a sweep is refused."""

from collections.abc import Collection
from typing import NamedTuple

from cpbo_jax.errors import InputError


class Unused(NamedTuple):
    """Presets serve many parts, so their keys are simply left out where they do not act."""

    message: str
    even_in_a_preset: bool = False


Usage = dict[str, Unused | None]
"""For each key that was given, None if it acts."""


def idle(key: str, reason: str, even_in_a_preset: bool = False) -> Unused:
    return Unused(f"{key} would change nothing, since {reason}", even_in_a_preset)


def add_cell(sweep: Usage, cell: Usage) -> None:
    for key, unused in cell.items():
        if unused is None or key not in sweep:
            sweep[key] = unused


def refuse_unused(usage: Usage, named: Collection[str], interpolated: Collection[str] = ()) -> None:
    """The user has `named` these keys. A key that another interpolates acts through that one."""
    for key, unused in usage.items():
        excused = any(f"{use}.".startswith(f"{key}.") for use in interpolated)
        if unused and not excused and (unused.even_in_a_preset or key in named):
            raise InputError(unused.message)
