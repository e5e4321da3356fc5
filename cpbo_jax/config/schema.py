"""Every config key. Each part declares its own; here they are gathered under their prefixes."""

import dataclasses
import functools
from typing import Any

from cpbo_jax import errors
from cpbo_jax.acquisition.actor import POLICIES
from cpbo_jax.acquisition.registry import ACQUISITIONS, AcquisitionSettings
from cpbo_jax.loop.costs import Costs
from cpbo_jax.loop.proposal import MAX_ITERATIONS, StrategySettings
from cpbo_jax.loop.strategies import STRATEGIES
from cpbo_jax.model.kernels import KERNELS
from cpbo_jax.model.priors import PRIORS
from cpbo_jax.model.surrogates import SURROGATES, ModelSettings
from cpbo_jax.parts import settings
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.settings import Section, choice, count, declared, real
from cpbo_jax.simulation.external import OPTIMISERS, OptimiserSettings
from cpbo_jax.simulation.metrics import METRICS, MetricSettings
from cpbo_jax.simulation.oracle import JUDGES, OracleSettings
from cpbo_jax.simulation.synthetic import SPLITS

MAX_SEEDS, LAST_SEED = 10**6, 2**31 - 1


@declared
class ProblemSettings(Section):
    name: str = "branin"  # a built-in name, or the import path of your own Problem or its factory
    dim: int | None = None  # for alpine1, gp and synthetic
    variant: int = 0  # above 0, a seeded shift and reflection; for gp, which draw
    split: str = choice("test", SPLITS)  # of synthetic


@declared
class RunSettings(Section):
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


@declared
class LaunchSettings(Section):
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


SECTIONS: dict[str, type] = {
    "problem": ProblemSettings,
    "oracle": OracleSettings,
    "model": ModelSettings,
    "acquisition": AcquisitionSettings,
    "strategy": StrategySettings,
    "cost": Costs,
    "metric": MetricSettings,
    "optimiser": OptimiserSettings,
}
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


def _defaults(cls: type) -> dict[str, Any]:
    return {name: field.default for name, field in settings.keys(cls).items()}


def defaults() -> dict[str, Any]:
    sections = {name: _defaults(cls) for name, cls in SECTIONS.items()}
    return sections | _defaults(RunSettings) | _defaults(LaunchSettings)


@functools.cache
def fields() -> dict[str, dataclasses.Field]:
    """By dotted key."""
    prefixed = [
        ("", RunSettings),
        ("", LaunchSettings),
        *((f"{n}.", c) for n, c in SECTIONS.items()),
    ]
    return {p + name: field for p, cls in prefixed for name, field in settings.keys(cls).items()}


def unknown_key(key: str, more: tuple[str, ...] = ()) -> errors.InputError:
    return errors.unknown("setting", key, [*fields(), *more])
