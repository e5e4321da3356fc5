"""Settings as a part declares them: frozen dataclasses whose fields carry their own ranges.

A field is a config key.
"""

import dataclasses
import functools
import math
import numbers
import operator
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, dataclass_transform

from jax.tree import leaves

from cpbo_jax import errors
from cpbo_jax.errors import InputError, require
from cpbo_jax.pytree import traced

T = TypeVar("T")
Check = Callable[[str, Any], None]

_TRUTHS = {"true": True, "yes": True, "y": True, "on": True}
_TRUTHS |= {"false": False, "no": False, "n": False, "off": False}
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}


@dataclass_transform(frozen_default=True)
def declared(cls: type[T]) -> type[T]:
    return traced(dataclasses.dataclass(frozen=True)(cls))


@declared
class Section:
    """The keys under one prefix. `own` holds the users' parts that they name, by key."""

    own: dict[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)


def key(default: Any, check: Check | None = None, **notes: Any) -> Any:
    return dataclasses.field(default=default, metadata={"check": check, **notes})


def context() -> Any:
    """A field that is no key: the code that builds a method fills it in."""
    return dataclasses.field(default=None, kw_only=True)


def require_finite(name: str, value: float) -> None:
    require(math.isfinite(value), f"{name} must be finite, not {value}")


def count(default: int | None, low: int, high: int, **notes: Any) -> Any:
    return key(default, lambda name, value: errors.require_count(name, value, low, high), **notes)


def real(default: float | None, *, zero: bool = False, most: float = math.inf, **notes: Any) -> Any:
    """Above 0, or from 0 with `zero`."""

    def check(name: str, value: float) -> None:
        (errors.require_non_negative if zero else errors.require_positive)(name, value)
        require(value <= most, f"{name} must be at most {most}, not {value}")

    def holds(value: Any) -> Any:
        return ((value >= 0) if zero else (value > 0)) & (value <= most) & (value < math.inf)

    return key(default, check, holds=holds, **notes)


def in_range(section: Any) -> Any:
    """Whether its real numbers pass their checks, for those that are traced and cannot raise."""
    fields = [f for f in dataclasses.fields(section) if "holds" in f.metadata]
    held = (f.metadata["holds"](v) for f in fields for v in leaves(getattr(section, f.name)))
    return functools.reduce(operator.and_, held, True)


def choice(default: str, options: Iterable[str], **notes: Any) -> Any:
    return key(default, lambda name, value: errors.require_choice(name, value, options), **notes)


@functools.cache
def keys(cls: type) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(cls) if not field.kw_only}


def view(section: Any) -> dict[str, Any]:
    """The values by key."""
    return {name: getattr(section, name) for name in keys(type(section))}  # type: ignore[arg-type]


def _scalar(kind: type, value: Any) -> Any:
    if kind is bool and isinstance(value, int | str):
        return _TRUTHS[value.lower()] if isinstance(value, str) else bool(value)
    if kind is str and not isinstance(value, Mapping | list | tuple | None):
        return str(value)
    accepted = numbers.Real if kind is float else numbers.Integral
    if isinstance(value, accepted | str) and not isinstance(value, bool):
        return kind(value)
    raise ValueError


def _parsed(name: str, field: dataclasses.Field, value: Any) -> Any:
    kinds: Any = (
        typing.get_args(field.type) if isinstance(field.type, types.UnionType) else [field.type]
    )
    if value is None and types.NoneType in kinds:
        return None
    listed = [typing.get_args(kind)[0] for kind in kinds if typing.get_origin(kind) is tuple]
    several = bool(listed) and isinstance(value, list | tuple | range)
    require(several or kinds[0] in _WORDS, f"{name} must be a list, not {value!r}")
    kind, parsed = listed[0] if several else kinds[0], []
    check = field.metadata.get("each" if several and "each" in field.metadata else "check")
    for item in value if several else [value]:
        try:
            parsed.append(_scalar(kind, item))
        except (ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{name} must be {_WORDS[kind]}, not {item!r}") from error
        if check:
            check(name, parsed[-1])
    return tuple(parsed) if several else parsed[0]


def parse(cls: type[T], prefix: str, given: Mapping[str, Any]) -> T:
    """The section with these values, each converted to its key's type and checked."""
    fields = keys(cls)  # type: ignore[arg-type]
    return cls(**{name: _parsed(prefix + name, fields[name], given[name]) for name in given})
