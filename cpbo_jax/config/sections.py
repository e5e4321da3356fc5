"""A tree of plain values, split into typed sections, users' objects and added keys."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpbo_jax.config import schema
from cpbo_jax.config.schema import LaunchSettings, RunSettings
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.parts import settings
from cpbo_jax.plugins import loading
from cpbo_jax.plugins.arguments import holds_arrays
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.simulation.problem import Problem

DEFAULT_ITERATIONS = 30
_QUICK_SEEDS, _QUICK = 3, {"iterations": 6, "budget": 20.0, "initial": 3, "initial_per_dim": 1}
_CHOOSING = {"problem.name", *(kind.key for kind in schema.KINDS)}


class Split(NamedTuple):
    section: Any
    objects: dict[str, Any]  # by key; the section holds their names
    added: dict[str, Any]


def _split(cls: type, prefix: str, given: Mapping[str, Any]) -> Split:
    keys, values, objects = settings.keys(cls), {}, {}
    for name, value in given.items():
        if prefix + name in _CHOOSING and (callable(value) or isinstance(value, Problem)):
            objects[name] = value
            value = value.name if isinstance(value, Problem) else loading.name_of(value)
        if name in keys:
            values[name] = value
    added = {name: value for name, value in given.items() if name not in keys}
    return Split(settings.parse(cls, prefix, values), objects, added)


def frozen(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """Equal for equal values, where 1, 1.0 and True differ and an object is only itself."""
    return tuple(
        (key, repr(value) if isinstance(value, _PLAIN) and not holds_arrays(value) else id(value))
        for key, value in values.items()
    )


_PLAIN = (str, int, float, type(None), list, tuple, dict, range)


def split(name: str, given: Any, memo: Memo) -> Split:
    require(isinstance(given, Mapping), f"{name} must be a preset or a mapping, not {given!r}")
    cls = schema.SECTIONS[name]
    return memo.once((name, frozen(given)), lambda: _split(cls, f"{name}.", given))


def _seeds(launch: LaunchSettings) -> range | tuple[int, ...]:
    require_count("shard", launch.shard, 0, launch.shards - 1)
    every: range | tuple[int, ...]
    if isinstance(launch.seeds, int):
        every = range(launch.first_seed, launch.first_seed + launch.seeds)
    else:
        every = tuple(sorted(launch.seeds))
        require_count("the number of seeds", len(every), 1, schema.MAX_SEEDS)
        require(len(set(every)) == len(every), "seeds lists a seed twice")
        require(not launch.first_seed, "give first_seed or a list of seeds, not both")
    every = every[:_QUICK_SEEDS] if launch.size == "quick" else every
    return every[launch.shard :: launch.shards]


class Top(NamedTuple):
    run: RunSettings
    launch: LaunchSettings
    seeds: range | tuple[int, ...]
    added: dict[str, Any]


def _top(given: Mapping[str, Any]) -> Top:
    if isinstance(preset := given.get("method"), Mapping):
        name = preset.get("method", "NAME")
        raise InputError(f"the first line of method/{name}.yaml must be: # @package _global_")
    run, _, rest = _split(RunSettings, "", given)
    launch, _, added = _split(LaunchSettings, "", rest)
    if launch.label is not None:
        require(launch.label.strip(), "a label cannot be empty")
        run = dataclasses.replace(run, method=launch.label)
    require(
        not (run.iterations and run.iterations_per_dim),
        "give iterations or iterations_per_dim, not both: set the other to null or 0",
    )
    if launch.size == "quick" and run.iterations_per_dim:
        run = dataclasses.replace(run, iterations=DEFAULT_ITERATIONS, iterations_per_dim=0)
    if not (run.iterations or run.iterations_per_dim or run.budget):
        run = dataclasses.replace(run, iterations=DEFAULT_ITERATIONS)
    require(
        run.initial <= (run.iterations or run.initial),
        f"initial={run.initial} counts as iterations, but there are only {run.iterations}",
    )
    require(
        run.initial == 1 or not run.initial_per_dim, "give initial or initial_per_dim, not both"
    )
    if launch.size == "quick":
        set_here = {key: getattr(run, key) for key in _QUICK if getattr(run, key)}
        run = dataclasses.replace(run, **{k: min(v, _QUICK[k]) for k, v in set_here.items()})
    return Top(run, launch, _seeds(launch), added)


def top(tree: Mapping[str, Any], memo: Memo) -> Top:
    given = {key: value for key, value in tree.items() if key not in schema.SECTIONS}
    return memo.once(frozen(given), lambda: _top(given))
