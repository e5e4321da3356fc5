"""Users' own objects, found by import path, and the keyword arguments that they take."""

import dataclasses
import functools
import inspect
import pkgutil
from collections.abc import Iterable
from typing import Any

from cpbo_jax.errors import InputError, unknown
from cpbo_jax.parts.user import blamed, is_part_class


def load(kind: str, path: str, built_in: Iterable[str]) -> Any:
    """The object at `module.name`. A name without a dot is a misspelt built-in."""
    if "." not in path and ":" not in path:
        raise unknown(kind, path, built_in)
    with blamed(f"importing the {kind} {path}"):
        try:
            return pkgutil.resolve_name(path)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"cannot import the {kind} {path!r}: {error}") from error


def name_of(value: Any) -> str:
    """What results call an object that was given as it is."""
    while isinstance(value, functools.partial):
        value = value.func
    named = value if hasattr(value, "__name__") else type(value)
    return f"{getattr(named, '__module__', None)}.{named.__name__}"


def as_class(function: Any) -> tuple[Any, dict[str, Any]]:
    """A frozen dataclass of plain values as its class and its fields, so that those are keys."""
    cls = type(function)
    if is_part_class(cls) and cls.__dataclass_params__.frozen:
        values = {field.name: getattr(function, field.name) for field in dataclasses.fields(cls)}
        plain = all(isinstance(value, str | int | float | None) for value in values.values())
        if plain and values.keys() == keywords(cls, 0)[0].keys():
            return cls, values
    return function, {}


def keywords(function: Any, positional: int) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters that follow the protocol's own, and whether it takes any others too."""
    positional = 0 if is_part_class(function) else positional
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}, True
    leading = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][:positional]
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    found = {p.name: p for p in parameters if p.kind in named and p.name not in leading}
    return found, any(p.kind is p.VAR_KEYWORD for p in parameters)
