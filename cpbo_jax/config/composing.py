"""Presets and settings, composed as Hydra composes them but without its global state."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import presets, schema, sections
from cpbo_jax.config.presets import GROUPS, Tree, merged, nested
from cpbo_jax.errors import require
from cpbo_jax.loop.optimiser import known
from cpbo_jax.model.fitted import Model, mean_of
from cpbo_jax.parts.part import Part
from cpbo_jax.parts.user import UserPart

OF_A_METHOD = ("model", "acquisition")


@functools.cache
def _base(groups: tuple[tuple[str, str], ...]) -> Tree:
    return functools.reduce(merged, (presets.preset(*g) for g in groups), schema.defaults())


def _of_method(method: str, prefix: str) -> Tree:
    return _base((("method", method),))[prefix]


@functools.cache
def _leftovers(method: str, prefix: str, cls: Any) -> Tree:
    """The values that a preset gives its own part, and which mean nothing to one of this class.

    Fields that both have from one base, such as the sizes of the search, mean the same.
    """
    given = _of_method(method, prefix)
    theirs, ours = schema.chosen(prefix, given)[1].declared(), cls.declared()
    return {
        key: value
        for key, value in given.items()
        if key not in schema.defaults()[prefix] and ours.get(key) is not theirs.get(key)
    }


def without_leftovers(tree: Tree, named: Collection[str]) -> Tree:
    """A part that replaces a preset's has its own defaults, except where the user `named` a key."""
    if tree.get("method") not in presets.names("method"):
        return tree
    for prefix in (prefix for prefix in OF_A_METHOD if isinstance(tree.get(prefix), Mapping)):
        given = tree[prefix]
        cls: Any = schema.chosen(prefix, given)[1]
        left = _leftovers(tree["method"], prefix, cls)
        stale = {k for k, v in left.items() if f"{prefix}.{k}" not in named and given.get(k) == v}
        if stale:
            tree = tree | {prefix: {k: v for k, v in given.items() if k not in stale}}
    return tree


def departures(method: str, prefix: str, part: Part) -> dict[str, Any]:
    """The part's values, by key, that the preset and the part's defaults would not give it."""
    cls: Any = type(part)
    left = _leftovers(method, prefix, cls)
    usual = part.defaults() | {k: v for k, v in _of_method(method, prefix).items() if k not in left}
    return {k: v for k, v in part.values().items() if not (known(v) and v == usual[k])}


def _settings_of(prefix: str, name: str, part: Any) -> dict[str, Any]:
    """The keys that choose this part, on top of the preset `name`."""
    kind = schema.CHOSEN[prefix]
    if not isinstance(part, Part):
        require(callable(part), f"a method's {prefix} must be a part, not {part!r:.40}")
        return {kind.key: part}
    found = departures(name, prefix, part)
    # A key that was idle is empty. If it acts now, it has the preset's value or its default.
    emptied = [k for k, v in found.items() if v is None and not schema.is_optional(part, k)]
    usual = [key for key in part.idle() if found.get(key) == part.defaults()[key]]
    found = {key: value for key, value in found.items() if key not in (*emptied, *usual)}
    holders = {part.renamed.get("name", "name"): part} | part.within()
    found |= {key: own.code.function for key, own in holders.items() if isinstance(own, UserPart)}
    for own in sections.users_parts(part):
        found |= own.arguments
    return {f"{prefix}.{key}": value for key, value in found.items()}


def spelt_out(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With keys in place of a `Method`, and of a `Model` that is given as the prior."""
    require(all(isinstance(key, str) for key in settings), "the keys of settings must be text")
    found = dict(settings)
    if isinstance(method := found.get("method"), Method):
        own = [_settings_of(prefix, method.name, getattr(method, prefix)) for prefix in OF_A_METHOD]
        found = own[0] | own[1] | found | {"method": method.name}
    if isinstance(earlier := found.get("model.prior"), Model):
        found |= {"model.prior": mean_of, "model.earlier": earlier}
    return found


def _overrides(settings: Mapping[str, Any]) -> Tree:
    tree: Tree = {}
    for key, value in settings.items():
        if not (key in GROUPS and isinstance(value, str)):
            # An array stays one only as an argument of users' code, which has no declared key.
            if key.lstrip("+") in schema.fields() or getattr(value, "ndim", None) == 0:
                value = value.tolist() if hasattr(value, "tolist") else value
            section = key in schema.SECTIONS and not isinstance(value, Mapping)
            tree = merged(tree, nested(f"{key}.name" if section else key.lstrip("+"), value))
    return tree


def keys_of(tree: Mapping[str, Any]) -> set[str]:
    """The dotted keys that a tree sets."""
    inner = {prefix: given for prefix, given in tree.items() if isinstance(given, Mapping)}
    return {*tree, *(f"{prefix}.{key}" for prefix, given in inner.items() for key in given)}


def named(settings: Mapping[str, Any]) -> set[str]:
    """The keys that these settings name themselves, and not through a preset."""
    return keys_of(_overrides(spelt_out(settings)))


def compose(settings: Mapping[str, Any]) -> Tree:
    """A group's key takes the name of a preset; the key that chooses a part also takes a part."""
    settings = spelt_out(settings)
    groups = tuple((key, settings[key]) for key in GROUPS if isinstance(settings.get(key), str))
    overrides = _overrides(settings)
    return without_leftovers(merged(_base(groups), overrides), keys_of(overrides))
