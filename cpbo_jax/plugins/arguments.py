"""The keyword arguments of users' code: which it takes, which are traced, and their record."""

import json
from collections.abc import Container, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from cpbo_jax.errors import InputError
from cpbo_jax.plugins import loading
from cpbo_jax.plugins.fingerprint import fingerprint

_EXACT = 2**24  # whole numbers up to here are the same in float32
_LISTED = 16  # numbers; a larger array is recorded by its digest


def accepted(function: Any, positional: int, added: Mapping[str, Any]) -> dict[str, Any]:
    """The added keys that are this function's keyword arguments."""
    named, open_ended = loading.keywords(function, positional)
    return {name: value for name, value in added.items() if open_ended or name in named}


def defaults(function: Any, positional: int, taken: Container[str] = ()) -> dict[str, Any]:
    """Those that are plain values. One with the name of a `taken` key is called `own_` that."""
    named = loading.keywords(function, positional)[0]
    return {
        f"own_{name}" if name in taken else name: parameter.default
        for name, parameter in named.items()
        if isinstance(parameter.default, str | int | float | None)
    }


def holds_arrays(value: Any) -> bool:
    """Whether it is an array, or a pytree of arrays and numbers such as a network's weights."""
    leaves = [leaf for leaf in jax.tree.leaves(value) if not isinstance(leaf, int | float)]
    return bool(leaves) and all(
        isinstance(leaf, jax.Array | np.ndarray | np.generic)
        and getattr(leaf.dtype, "kind", "?") in "fiub"
        for leaf in leaves
    )


def is_digested(value: Any) -> bool:
    """Whether it has too many numbers, or too much structure, to be recorded as a list."""
    return holds_arrays(value) and getattr(value, "size", _LISTED + 1) > _LISTED


def as_recorded(value: Any) -> Any:
    if is_digested(value):
        return f"arrays-{fingerprint(value).digest}"
    return value.tolist() if holds_arrays(value) else value


def recorded(prefix: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as plain values, for a job's identity and its files."""
    plain = {name: as_recorded(value) for name, value in arguments.items()}
    for name, value in plain.items():
        try:
            json.dumps(value)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{prefix}.{name} must be a number, text, a list, a mapping or a pytree of "
                "arrays; bind anything else with functools.partial"
            ) from error
    return plain


def reals(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in arguments.items() if isinstance(v, float) or holds_arrays(v)}


def tracings(arguments: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Which arguments to trace, in order of preference. A traced one never compiles again.

    Code that needs a concrete value, for a shape or an `if`, fails under the first few.
    """
    real = reals(arguments)
    whole = {k: float(v) for k, v in arguments.items() if type(v) is int and abs(v) <= _EXACT}
    but_one = [real | {k: v for k, v in whole.items() if k != name} for name in whole]
    arrays = {k: v for k, v in real.items() if holds_arrays(v)}
    options = [real | whole, *but_one, real, arrays, {}]
    yield from {tuple(option): option for option in options}.values()
