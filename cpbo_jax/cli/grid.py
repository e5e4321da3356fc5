"""From Hydra's overrides to the config of every cell, without composing each."""

import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep, Transformer
from omegaconf import DictConfig, OmegaConf

from cpbo_jax.cli import keys
from cpbo_jax.config import composing, presets
from cpbo_jax.config.presets import Tree
from cpbo_jax.errors import require

MAX_CELLS = 10**6
_REFERENCE = re.compile(r"\$\{\s*(?:oc\.\w+:)?\s*(\.*)([\w.]+)")


class Axis(NamedTuple):
    key: str
    choices: list[str]  # as overrides
    values: list[Any] | None  # if each choice only sets the key to this


def _axis(override: Override, groups: Any) -> Axis:
    key, name = override.get_key_element(), override.key_or_group
    if not override.is_sweep_override():
        return Axis(name, [str(override.input_line)], None)
    require(override.is_discrete_sweep(), f"{override.input_line} needs a sweeper that samples")
    texts = list(itertools.islice(override.sweep_string_iterator(), MAX_CELLS + 1))
    values = list(itertools.islice(override.sweep_iterator(Transformer.encode), MAX_CELLS + 1))
    require(texts, f"{override.input_line} has no values")
    if isinstance(override._value, RangeSweep) and isinstance(values[0], float):
        texts, values = _decimals(override._value, values)
    scalar = all(isinstance(value, str | int | float | None) for value in values)
    simple = scalar and not (groups.group_exists(name) or override.package or override.is_delete())
    return Axis(name, [f"{key}={text}" for text in texts], values if simple else None)


def _decimals(sweep: Any, values: list[Any]) -> tuple[list[str], list[Any]]:
    """Hydra's steps gather rounding errors, such as 0.060000000000000005."""
    digits = 12 - int(f"{max(abs(sweep.start), abs(sweep.stop)):e}".split("e")[1])
    values = [round(value, digits) + 0.0 for value in values]
    values = [value for value in values if value != sweep.stop]
    return list(map(repr, values)), values


def unresolved(config: DictConfig) -> Tree:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return OmegaConf.to_container(own)  # type: ignore[return-value]


def _overrides(config: DictConfig, swept: bool) -> list[Override]:
    node: Any = OmegaConf.to_container(config.hydra)  # values may interpolate swept keys
    given = [f"{key}={value}" for key, value in (node["sweeper"].get("params") or {}).items()]
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    return parser.parse_overrides([*given * swept, *node["overrides"]["task"]])


def named(config: DictConfig, swept: bool) -> set[str]:
    """The keys that the command names, or its sweeper, and not a preset."""
    given = [override for override in _overrides(config, swept) if not override.is_delete()]
    values = {o.key_or_group: None if o.is_sweep_override() else o.value() for o in given}
    return composing.keys_of(values)


def references(tree: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """The keys that the values interpolate."""
    if isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from references(value, (*path, str(key)))
    elif isinstance(tree, str):
        for dots, name in _REFERENCE.findall(tree):
            yield ".".join([*(path[: -len(dots)] if dots else ()), name])


def resolved(tree: Tree) -> Tree:
    """Its values may interpolate keys that it leaves to their defaults."""
    whole = presets.merged(keys.for_hydra(), keys.with_defaults(tree))
    found: Any = OmegaConf.to_container(OmegaConf.create(whole), resolve=True)
    inner = {k: {key: found[k][key] for key in v} for k, v in tree.items() if isinstance(v, dict)}
    return {key: found[key] for key in tree} | inner


def _changes(base: Tree, other: Tree) -> Tree:
    found: Tree = {}
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            found |= {key: inner} if (inner := _changes(base[key], value)) else {}
        elif key not in base or repr(value) != repr(base[key]):
            found[key] = value
    return found


class Grid:
    """Hydra composes one cell, and then one more for each value of a group.

    Our groups set separate keys, so their changes add up. Any other axis that is not a plain
    value, such as a user's own group, is composed in full.
    """

    def __init__(self, config: DictConfig, name: str) -> None:
        loader, self.name = GlobalHydra.instance().config_loader(), name
        by_key = {override.get_key_element(): override for override in _overrides(config, True)}
        self.axes = [_axis(override, loader.repository) for override in by_key.values()]  # type: ignore[attr-defined]
        self.count = functools.reduce(lambda n, axis: n * len(axis.choices), self.axes, 1)
        require(self.count <= MAX_CELLS, f"the grid has more than {MAX_CELLS:,} cells")
        main = next(s.path for s in config.hydra.runtime.config_sources if s.provider == "main")
        self.ours = name == "config" and main == str(presets.CONF)
        self.first = [axis.choices[0] for axis in self.axes]
        self._composed = functools.cache(self._compose)

    def _compose(self, *overrides: str) -> Tree:
        return unresolved(hydra.compose(self.name, list(overrides)))

    def _separable(self, axis: Axis) -> bool:
        if axis.key not in presets.GROUPS or not self.ours:
            return axis.values is not None
        if axis.key == "strategy":  # it replaces a method's own, so their changes do not add up
            return False
        return all(c.partition("=")[2] in presets.names(axis.key) for c in axis.choices)

    def _cells(self, start: list[str], places: list[int]) -> Iterator[Tree]:
        base, layers = self._composed(*start), []
        # A key's own value comes after any group's.
        for place in sorted(places, key=lambda place: self.axes[place].values is not None):
            key, choices, values = self.axes[place]
            if values is None:
                swapped = ([*start[:place], choice, *start[place + 1 :]] for choice in choices)
                layers.append([_changes(base, self._composed(*each)) for each in swapped])
            else:
                layers.append([presets.nested(key, value) for value in values])
        for cell in itertools.product(*layers):
            yield functools.reduce(presets.merged, cell, base)

    def cells(self) -> list[Tree]:
        """Not yet resolved."""
        places = [i for i, a in enumerate(self.axes) if len(a.choices) > 1 and self._separable(a)]
        outer = [a.choices[:1] if i in places else a.choices for i, a in enumerate(self.axes)]
        return [c for start in itertools.product(*outer) for c in self._cells(list(start), places)]
