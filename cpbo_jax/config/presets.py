"""The presets in `conf/`, as trees of plain values."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cpbo_jax.errors import require_choice

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the configs inside the package; a checkout keeps them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("problem", "method", "oracle", "strategy", "cost")
"""No two of them set the same key, except that a method may name its own strategy."""

Tree = dict[str, Any]


@functools.cache
def names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def merged(base: Mapping[str, Any], more: Mapping[str, Any]) -> Tree:
    """Neither is changed, and what the two leave alone is shared."""
    both = dict(base)
    for key, value in more.items():
        nested = isinstance(value, Mapping) and isinstance(both.get(key), Mapping)
        both[key] = merged(both[key], value) if nested else value
    return both


def nested(key: str, value: Any) -> Tree:
    for name in reversed(key.split(".")):
        value = {name: value}
    return value


def read(group: str, name: str) -> Tree:
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))


def axes(experiment: str) -> dict[str, list[Any]]:
    """The values that an experiment sweeps, by key."""
    own = read("experiment", experiment)
    parents = [axes(name) for name in own.get("defaults", []) if name in names("experiment")]
    swept = own.get("hydra", {}).get("sweeper", {}).get("params", {})
    parsed = {key: yaml.safe_load(f"[{values}]") for key, values in swept.items()}
    return functools.reduce(merged, [*parents, parsed])


@functools.cache
def preset(group: str, name: str) -> Tree:
    require_choice(group, name, names(group))
    own = read(group, name)
    parents = [preset(group, parent) for parent in own.pop("defaults", []) if parent != "_self_"]
    return functools.reduce(merged, [*parents, own if group == "method" else {group: own}], {})
