"""The error that a user's mistake raises, and the checks shared by every entry point."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a setting, a file or a call. The message is one line that names the cause."""


class NotApplicable(InputError):
    """The method is not defined on this problem. A multirun skips the job, and tables show NA."""


class Broken(InputError):
    """A user's own part misbehaved. A sweep reports it, and goes on with the jobs that lack it."""


def warn(message: str) -> None:
    """For input that is allowed, but probably not what was meant. Commands print it as one line."""
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest matches."""
    names = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=3, cutoff=0.5)
    hint = f"did you mean {' or '.join(nearest)}?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def require_choice(kind: str, name: object, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        raise unknown(kind, name, names)


def require_count(name: str, value: object, low: int, high: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    require(
        whole and low <= value <= high,  # type: ignore[operator]
        f"{name} must be a whole number from {low} to {high:,}, not {value!r}",
    )


def require_positive(name: str, value: float) -> None:
    require(math.isfinite(value) and value > 0, f"{name} must be finite and above 0, not {value}")


def require_non_negative(name: str, value: float) -> None:
    require(
        math.isfinite(value) and value >= 0, f"{name} must be finite and not negative, not {value}"
    )
