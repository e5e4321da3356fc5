"""The values under one prefix, built into the part that they choose."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpbo_jax.config import schema, usage
from cpbo_jax.config.usage import Unused, Usage
from cpbo_jax.errors import require
from cpbo_jax.parts import fields
from cpbo_jax.parts.part import Kind, Named
from cpbo_jax.parts.user import Code, UserPart
from cpbo_jax.plugins import arguments as keywords
from cpbo_jax.plugins import loading
from cpbo_jax.plugins.memo import Memo

_PLAIN = (str, int, float, type(None), list, tuple, dict, range)


class Section(NamedTuple):
    part: Any  # users' code in it has not been tried yet
    usage: Usage


def frozen(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """Equal for equal values, where 1, 1.0 and True differ and an object is only itself."""

    def is_plain(value: Any) -> bool:
        return isinstance(value, _PLAIN) and not keywords.holds_arrays(value)

    return tuple((key, repr(v) if is_plain(v) else id(v)) for key, v in values.items())


def _name(kind: Kind, value: Any) -> Any:
    if callable(value):
        return loading.name_of(value)
    if value is None and None in kind.built_in:
        return None
    return fields.parsed(kind.key, Named.declared()["name"], value)


def _function(kind: Kind, value: Any, added: Mapping[str, Any], values: dict[str, Any]) -> Any:
    """The fields of a `UserPart`. A parameter with no default may take a value of the section."""
    name, count = _name(kind, value), len(kind.protocol)
    label = f"the {kind.noun} {name}"
    found = value if callable(value) else loading.load(kind.noun, name, filter(None, kind.built_in))
    require(callable(found), f"{label} must be a function, not a {type(found).__name__}")
    function, arguments = loading.as_class(found)
    named = loading.keywords(function, count)[0]
    free = {k: v for k, v in added.items() if k in named or not schema.has(kind.prefix, k)}
    arguments |= keywords.accepted(function, count, free)
    for key, parameter in named.items():
        if parameter.default is inspect.Parameter.empty and key not in arguments:
            sign = "" if schema.has(kind.prefix, key) else "+"
            require(key in values, f"{label} needs {sign}{kind.prefix}.{key}")
            arguments[key] = values[key]
    traced = keywords.reals(arguments)
    fixed = {key: value for key, value in arguments.items() if key not in traced}
    return {"name": name, "code": Code(function, label, fixed), "traced": traced}


def _within(kind: Kind, value: Any, added: Mapping[str, Any], values: dict[str, Any]) -> Any:
    if not callable(value) and (name := _name(kind, value)) in kind.built_in:
        return kind.built_in[name]()
    return kind.own(**_function(kind, value, added, values))


def _part(prefix: str, given: Mapping[str, Any]) -> Any:
    kind, cls = schema.chosen(prefix, given)
    declared, inner = cls.declared(), [k for k in schema.WITHIN if k.prefix == prefix]
    own = {key: value for key, value in given.items() if key in declared}
    added = {key: value for key, value in given.items() if key not in declared}
    if kind:
        own[cls.renamed.get("name", "name")] = _name(kind, schema.choice_of(kind, given))
    held = {k: own.pop(k.chooser) for k in inner if k.chooser in own}
    part = cls.parsed(f"{prefix}.", own)
    values = part.values()
    part = part.with_values({k.chooser: _within(k, v, added, values) for k, v in held.items()})
    if kind and isinstance(part, UserPart):
        part = dataclasses.replace(
            part, **_function(kind, schema.choice_of(kind, given), added, values)
        )
    return part


def users_parts(part: Any) -> list[UserPart]:
    return [each for each in (part, *part.within().values()) if isinstance(each, UserPart)]


def _unused(prefix: str, key: str, part: Any, title: str) -> Unused:
    if schema.has(prefix, key):
        return usage.idle(f"{prefix}.{key}", f"{title} has no such key")
    named = [
        name for own in users_parts(part) for name in loading.keywords(own.code.function, 0)[0]
    ]
    return schema.unused(f"{prefix}.{key}", tuple(f"{prefix}.{name}" for name in named))


def _section(prefix: str, given: Mapping[str, Any], memo: Memo, facts: dict[str, Any]) -> Section:
    part, kind = dataclasses.replace(_part(prefix, given), **facts), schema.chosen(prefix, given)[0]
    idle, title = part.idle(), f"{kind.key}={part.name}" if kind else prefix
    taken = {key for own in users_parts(part) for key in own.arguments}
    acting = (part.declared().keys() - idle.keys()) | taken
    if prefix == "acquisition":  # a policy, if there is one, takes the place of the name
        acting = (acting | {"policy"}) - ({"name"} if kind is schema.POLICIES else set())
    found: Usage = {}
    for key in given:
        if key in acting:
            found[f"{prefix}.{key}"] = None
        elif key in idle:
            reason = f"it acts only with {idle[key].words}"
            found[f"{prefix}.{key}"] = usage.idle(f"{prefix}.{key}", reason)
        else:
            found[f"{prefix}.{key}"] = _unused(prefix, key, part, title)
    _warn_of_shadows(prefix, part, memo)
    return Section(part.with_values({key: when.otherwise for key, when in idle.items()}), found)


def _warn_of_shadows(prefix: str, part: Any, memo: Memo) -> None:
    changed = [key for key, value in part.values().items() if value != part.defaults()[key]]
    for own in users_parts(part):
        for key in changed:
            if key in keywords.defaults(own.code.function, 0):
                memo.warn(
                    f"{prefix}.{key} is a built-in key, so {own.label} gets it only if its "
                    f"parameter {key} has no default"
                )


def build(prefix: str, given: Any, memo: Memo, **facts: Any) -> Section:
    """`facts` are fields that follow from other sections."""
    require(isinstance(given, Mapping), f"{prefix} must be a preset or a mapping, not {given!r}")
    key = prefix, frozen(given), *facts.values()
    return memo.once(key, lambda: _section(prefix, given, memo, facts))
