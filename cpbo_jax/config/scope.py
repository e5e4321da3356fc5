"""The keys outside any section: how long the runs are, and which of them to make."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpbo_jax.config import schema
from cpbo_jax.config.schema import DEFAULT_ITERATIONS, LaunchSettings, RunSettings
from cpbo_jax.config.sections import frozen
from cpbo_jax.config.usage import Usage
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.plugins.memo import Memo

_QUICK_SEEDS, _QUICK = 3, {"iterations": 6, "budget": 20.0, "initial": 3, "initial_per_dim": 1}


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


class Scope(NamedTuple):
    run: RunSettings
    launch: LaunchSettings
    seeds: range | tuple[int, ...]
    usage: Usage


def _scope(given: Mapping[str, Any]) -> Scope:
    if isinstance(preset := given.get("method"), Mapping):
        name = preset.get("method", "NAME")
        raise InputError(f"the first line of method/{name}.yaml must be: # @package _global_")
    run = RunSettings.parsed("", {k: v for k, v in given.items() if k in RunSettings.declared()})
    own = {key: value for key, value in given.items() if key in LaunchSettings.declared()}
    launch, added = LaunchSettings.parsed("", own), [k for k in given if k not in schema.fields()]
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
        run = run.with_values({key: min(value, _QUICK[key]) for key, value in set_here.items()})
    return Scope(run, launch, _seeds(launch), {key: schema.unused(key) for key in added})


def scope(tree: Mapping[str, Any], memo: Memo) -> Scope:
    given = {key: value for key, value in tree.items() if key not in schema.SECTIONS}
    return memo.once(frozen(given), lambda: _scope(given))
