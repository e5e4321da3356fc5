"""The fields of parts. Each is a config key, with its default, its range and when it acts."""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from cpbo_jax import errors
from cpbo_jax.errors import InputError, require

_TRUTHS = {"true": True, "yes": True, "y": True, "on": True}
_TRUTHS |= {"false": False, "no": False, "n": False, "off": False}
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}


class When(NamedTuple):
    """What a field needs of the other fields of its part in order to act."""

    words: str  # completes "it acts only with"
    holds: Callable[[Any], Any]
    otherwise: Any = None  # its value while it does not act, so that no code can use it by mistake


def key(default: Any, check: Callable[[str, Any], None] | None = None, **notes: Any) -> Any:
    """Any field may take `when=`."""
    return dataclasses.field(default=default, metadata={"check": check, **notes})


def internal(default: Any = None, **notes: Any) -> Any:
    """A field that is no key: the code that builds the part fills it in."""
    return dataclasses.field(default=default, metadata={"internal": True, **notes})


def require_finite(name: str, value: float) -> None:
    require(math.isfinite(value), f"{name} must be finite, not {value}")


def count(default: int | None, low: int, high: int, **notes: Any) -> Any:
    return key(default, lambda name, value: errors.require_count(name, value, low, high), **notes)


def real(default: float | None, *, zero: bool = False, most: float = math.inf, **notes: Any) -> Any:
    """Above 0, or from 0 with `zero`."""

    def check(name: str, value: float) -> None:
        (errors.require_non_negative if zero else errors.require_positive)(name, value)
        require(value <= most, f"{name} must be at most {most}, not {value}")

    def in_range(value: Any) -> Any:
        return ((value >= 0) if zero else (value > 0)) & (value <= most) & (value < math.inf)

    return key(default, check, in_range=in_range, **notes)


def choice(default: str, options: Iterable[str], **notes: Any) -> Any:
    return key(default, lambda name, value: errors.require_choice(name, value, options), **notes)


def _scalar(kind: type, value: Any) -> Any:
    if kind is bool and isinstance(value, int | str):
        return _TRUTHS[value.lower()] if isinstance(value, str) else bool(value)
    if kind is str and not isinstance(value, Mapping | list | tuple | None):
        return str(value)
    accepted = numbers.Real if kind is float else numbers.Integral
    if isinstance(value, accepted | str) and not isinstance(value, bool):
        return kind(value)
    raise ValueError


def types_of(field: dataclasses.Field) -> tuple[Any, ...]:
    return typing.get_args(field.type) if isinstance(field.type, types.UnionType) else (field.type,)


def parsed(name: str, field: dataclasses.Field, value: Any) -> Any:
    """The value, converted to the field's type and checked. `name` is for messages."""
    kinds = types_of(field)
    if value is None and types.NoneType in kinds:
        return None
    listed = [typing.get_args(kind)[0] for kind in kinds if typing.get_origin(kind) is tuple]
    several = bool(listed) and isinstance(value, list | tuple | range)
    require(several or kinds[0] in _WORDS, f"{name} must be a list, not {value!r}")
    kind, found = listed[0] if several else kinds[0], []
    check = field.metadata.get("each" if several and "each" in field.metadata else "check")
    for item in value if several else [value]:
        try:
            found.append(_scalar(kind, item))
        except (ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{name} must be {_WORDS[kind]}, not {item!r}") from error
        if check:
            check(name, found[-1])
    return tuple(found) if several else found[0]
