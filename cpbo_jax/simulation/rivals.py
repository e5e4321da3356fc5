"""The built-in outside optimisers, which run the adapters of `cpbo_jax.rivals`."""

import importlib
import importlib.metadata
import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from cpbo_jax.errors import InputError, NotApplicable, warn
from cpbo_jax.loop.proposal import Strategy
from cpbo_jax.parts.part import Kind, Named, built_in
from cpbo_jax.parts.user import blamed
from cpbo_jax.simulation.external import NoOptimiser, Player, UserOptimiser, ranges_of
from cpbo_jax.simulation.ground_truth import GroundTruth


class Rival(Named):
    packages: ClassVar[tuple[str, ...]]  # whose versions are part of a job's id
    strategies: ClassVar[tuple[str, ...] | None] = None  # the only ones that it can follow

    def digest(self) -> str:
        try:
            return ", ".join(f"{p} {importlib.metadata.version(p)}" for p in self.packages)
        except importlib.metadata.PackageNotFoundError as error:
            raise InputError(
                f"method={self.name} needs the package {error.name}, which comes with the extra "
                '`rivals`: in a clone, pip install ".[rivals]"'
            ) from error

    def require_plays(self, strategy: Strategy) -> None:
        if self.strategies and strategy.name not in self.strategies:
            raise NotApplicable(f"{self.name} needs strategy={' or '.join(self.strategies)}")

    def player(self, ground_truth: GroundTruth, seed: int) -> Player:
        with warnings.catch_warnings(action="ignore"), blamed(f"importing {self.name}"):
            module = importlib.import_module(f"cpbo_jax.rivals.{self.name}")
        player = _Library(module.Adapter(ranges_of(ground_truth), seed), self.name, ground_truth)
        player.seeds = np.random.default_rng(seed)
        return player


class _Library(Player):
    seeds: np.random.Generator  # for NumPy's global generator, from which libraries draw

    def guarded(self, step: Callable[[], Any], otherwise: Any) -> Any:
        """A crash fails its run, which then counts as the worst, and the sweep goes on."""
        before = np.random.get_state()
        np.random.seed(self.seeds.integers(2**32))
        try:
            with warnings.catch_warnings(action="ignore"):
                return step()
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            warn(f"a run of {self.label} failed: {error}")
            self.lost = True
            return otherwise
        finally:
            np.random.set_state(before)


class BoTorch(Rival):
    name: str = "botorch"
    packages = ("botorch", "gpytorch", "torch")


class BoTorchRust(Rival):
    name: str = "botorch_rust"
    packages = ("botorch-rust",)


class Optuna(Rival):
    name: str = "optuna"
    packages = ("optuna-dashboard", "optuna", *BoTorch.packages)


class Glisp(Rival):
    name: str = "glisp"
    packages, strategies = ("glis", "pyswarm"), ("consecutive", "winner")


RIVALS = built_in(Rival)
OPTIMISERS = Kind(
    "optimiser", "optimiser.name", {None: NoOptimiser} | RIVALS, UserOptimiser, ("bounds", "seed")
)
