"""Every config key. Each part declares its own; here they are gathered under their prefixes."""

import dataclasses
import functools
import types
from collections.abc import Mapping
from typing import Any

from cpbo_jax import errors
from cpbo_jax.acquisition.registry import ACQUISITIONS, POLICIES
from cpbo_jax.config.usage import Unused
from cpbo_jax.loop.costs import Costs
from cpbo_jax.loop.proposal import MAX_ITERATIONS
from cpbo_jax.loop.strategies import STRATEGIES
from cpbo_jax.model.gp.kernels import KERNELS
from cpbo_jax.model.gp.priors import PRIORS
from cpbo_jax.model.registry import SURROGATES
from cpbo_jax.parts.fields import choice, count, real, types_of
from cpbo_jax.parts.part import Kind, Part
from cpbo_jax.simulation.metrics import METRICS, Accuracy
from cpbo_jax.simulation.oracle import JUDGES, OracleSettings
from cpbo_jax.simulation.rivals import OPTIMISERS
from cpbo_jax.simulation.synthetic import SPLITS

DEFAULT_ITERATIONS = 30
MAX_SEEDS, LAST_SEED = 10**6, 2**31 - 1


class ProblemSettings(Part):
    name: str = "branin"  # a built-in name, or the import path of your own Problem or its factory
    dim: int | None = None  # for alpine1, gp and synthetic
    variant: int = 0  # above 0, a seeded shift and reflection; for gp, which draw
    split: str = choice("test", SPLITS)  # of synthetic
    failing: float = real(0.0, zero=True, most=0.5)  # the share of its box that cannot be made


class RunSettings(Part):
    method: str = "cpbo"  # what results call it
    budget: float | None = real(None)
    iterations: int | None = count(None, 1, MAX_ITERATIONS)  # 30, or as many as the budget buys
    iterations_per_dim: int = count(0, 0, MAX_ITERATIONS)  # in their place, for each dimension
    initial: int = count(1, 1, MAX_ITERATIONS)  # uniform comparisons
    # That many uniform comparisons for each dimension, which come before `iterations` more.
    initial_per_dim: int = count(0, 0, 100)
    # A run whose posterior is bounded can pass fewer sizes: fewer programs, each slower.
    padding: str = choice("growing", ("growing", "coarse", "single"))
    precision: str = choice("float32", ("float32", "float64"))


class LaunchSettings(Part):
    """These choose which runs are made and where. They are no part of a job's identity."""

    seeds: int | tuple[int, ...] = count(
        30, 1, MAX_SEEDS, each=lambda _, seed: errors.require_count("a seed", seed, 0, LAST_SEED)
    )
    first_seed: int = count(0, 0, 10**9)
    shard: int = count(0, 0, MAX_SEEDS)
    shards: int = count(1, 1, MAX_SEEDS)
    size: str = choice("full", ("full", "quick"))  # quick: 3 seeds, 6 iterations, a budget of 20
    device: str = choice("auto", ("auto", "cpu", "gpu"))
    workers: int | None = count(None, 1, 4096)  # CPU threads; by default one per usable core
    batch: int | None = count(None, 1, 2**16)  # runs per device under vmap; by default on a GPU
    stepwise: bool = False  # on cores, compile the acquisition apart from the model
    tasks: int | None = count(None, 1, 10**4)  # into which a launcher's sweep is packed
    dry_run: bool = False
    label: str | None = None  # replaces `method` as the name in results
    out: str = "out"


SECTIONS = ("problem", "oracle", "model", "acquisition", "strategy", "cost", "metric", "optimiser")
FIXED: dict[str, type[Part]] = {"problem": ProblemSettings, "oracle": OracleSettings, "cost": Costs}
CHOSEN = {kind.prefix: kind for kind in (SURROGATES, ACQUISITIONS, STRATEGIES, METRICS, OPTIMISERS)}
"""Each of these sections has the keys of the part that it names."""
WITHIN = (PRIORS, KERNELS, JUDGES)
"""The kinds that are a field of their section."""
KINDS: tuple[Kind, ...] = (
    PRIORS,
    KERNELS,
    SURROGATES,
    ACQUISITIONS,
    POLICIES,
    STRATEGIES,
    JUDGES,
    METRICS,
    OPTIMISERS,
)
"""In the order in which users' parts are tried: each may use those before it."""


@functools.cache
def defaults() -> dict[str, Any]:
    """What every config starts from. Where a part is chosen, its class has the other defaults."""
    return (
        {prefix: cls.defaults() for prefix, cls in FIXED.items()}
        | {"model": {"inference": "variational"}, "acquisition": {"name": "mes", "policy": "none"}}
        | {"strategy": {"name": "consecutive"}, "metric": Accuracy.defaults()}
        | {"optimiser": {"name": None}}
        | RunSettings.defaults()
        | LaunchSettings.defaults()
    )


def choice_of(kind: Kind, given: Mapping[str, Any]) -> Any:
    return given.get(kind.chooser, defaults()[kind.prefix][kind.chooser])


def chosen(prefix: str, given: Mapping[str, Any]) -> tuple[Kind | None, type[Part]]:
    """The class that these values of a section choose, and its kind."""
    if prefix in FIXED:
        return None, FIXED[prefix]
    has_policy = prefix == "acquisition" and choice_of(POLICIES, given) != "none"
    kind = POLICIES if has_policy else CHOSEN[prefix]
    name = choice_of(kind, given)
    return kind, kind.built_in.get(name, kind.own) if isinstance(name, str | None) else kind.own


@functools.cache
def fields() -> dict[str, dataclasses.Field]:
    """By dotted key, for every part. Where parts share a key, the field of the first."""
    classes: list[tuple[str, Any]] = [("", RunSettings), ("", LaunchSettings)]
    classes += [(f"{prefix}.", cls) for prefix, cls in FIXED.items()]
    for kind in (*CHOSEN.values(), POLICIES):
        usual = chosen(kind.prefix, {})[1]
        classes += [(f"{kind.prefix}.", cls) for cls in (usual, *kind.built_in.values(), kind.own)]
    found: dict[str, dataclasses.Field] = {}
    for prefix, cls in classes:
        for key, field in cls.declared().items():
            found.setdefault(prefix + key, field)
    return found


def has(prefix: str, key: str) -> bool:
    """Whether any built-in part has this key."""
    return f"{prefix}.{key}" in fields()


def is_optional(part: Part, key: str) -> bool:
    return types.NoneType in types_of(part.declared()[key])


def unknown_key(key: str, more: tuple[str, ...] = ()) -> errors.InputError:
    return errors.unknown("setting", key, [*fields(), *more])


def unused(key: str, more: tuple[str, ...] = ()) -> Unused:
    """For a key that no part has. `more` may hold the one that was meant."""
    return Unused(str(unknown_key(key, more)), even_in_a_preset=True)
