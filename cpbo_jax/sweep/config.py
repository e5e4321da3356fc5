"""The typed configuration of a sweep, and its presets in `conf/`."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from cpbo_jax.acquisition.settings import AcquisitionSettings
from cpbo_jax.errors import InputError, require_choice, unknown
from cpbo_jax.loop.costs import Costs
from cpbo_jax.loop.strategies import Strategy
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.sweep.identity import flatten

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the configs inside the package; a checkout keeps them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
DEFAULT_ITERATIONS = 30


def _overridable(cls: type) -> Any:
    """A mutable twin of a frozen dataclass, since Hydra cannot override a frozen one."""
    fields = [(f.name, f.type, field(default=f.default)) for f in dataclasses.fields(cls)]
    twin = dataclasses.make_dataclass(f"_{cls.__name__}", fields)
    twin.__module__ = __name__
    return twin


_ModelSettings = _overridable(ModelSettings)
_AcquisitionSettings = _overridable(AcquisitionSettings)
_Strategy = _overridable(Strategy)
_Costs = _overridable(Costs)


@dataclass
class ProblemConfig:
    name: str = "branin"  # a built-in name, or the import path of your own Problem
    dim: int | None = None  # for alpine1 and gp
    variant: int = 0  # above 0, a seeded shift and reflection; for gp, which draw


@dataclass
class OracleConfig:
    gamma: float = 0.04
    tie_share: float | None = None  # sets gamma so that this share of uniform pairs is tied
    distribution: str = "normal"  # or gumbel
    noise: float = 0.0
    error_rate: float | None = None  # sets Gumbel noise by its errors among the best 1%
    coin: bool = False
    lapse: float = 0.0


@dataclass
class SweepConfig:
    problem: ProblemConfig = field(default_factory=ProblemConfig)
    oracle: OracleConfig = field(default_factory=OracleConfig)
    method: str = "cpbo"
    model: _ModelSettings = field(default_factory=_ModelSettings)  # type: ignore[valid-type]
    acquisition: _AcquisitionSettings = field(default_factory=_AcquisitionSettings)  # type: ignore[valid-type]
    strategy: _Strategy = field(default_factory=_Strategy)  # type: ignore[valid-type]
    cost: _Costs = field(default_factory=_Costs)  # type: ignore[valid-type]
    budget: float | None = None
    iterations: int | None = None  # 30, or as many as the budget buys
    precision: str = "float32"

    # These choose which runs are made and where. They are no part of a job's identity.
    seeds: int = 30
    first_seed: int = 0
    shard: int = 0
    shards: int = 1
    size: str = "full"  # quick: at most 3 seeds, 6 iterations and a budget of 20
    device: str = "auto"
    workers: int | None = None  # CPU threads; by default one per usable core
    batch: int | None = None  # seeds per device under vmap; by default on a GPU only
    out: str = "out"


def unknown_key(key: str) -> InputError:
    return unknown("setting", key, flatten(dataclasses.asdict(SweepConfig())))


def presets(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@functools.cache
def _preset(group: str, name: str) -> DictConfig:
    require_choice(group, name, presets(group))
    own = DictConfig(OmegaConf.load(CONF / group / f"{name}.yaml"))
    parents = [_preset(group, parent) for parent in own.pop("defaults", []) if parent != "_self_"]
    return DictConfig(OmegaConf.merge(*parents, own if group == "method" else {group: own}))


def compose(groups: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Any]:
    """What Hydra composes from these presets and overrides, but without its global state."""
    chosen = [_preset(group, name) for group, name in groups.items()]
    config = OmegaConf.merge(OmegaConf.structured(SweepConfig), *chosen)
    for key, value in values.items():
        try:
            OmegaConf.update(config, key, value.tolist() if hasattr(value, "tolist") else value)
        except (ConfigAttributeError, ConfigKeyError) as error:
            raise unknown_key(key) from error
        except OmegaConfBaseException as error:
            raise InputError(f"{key}: {str(error).splitlines()[0]}") from error
    return plain(config)


def plain(config: Any) -> dict[str, Any]:
    return OmegaConf.to_container(config, resolve=True)  # type: ignore[return-value]
