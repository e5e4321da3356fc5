"""Consecutive Preferential Bayesian Optimization in JAX.

The names in `__all__` are the public interface. They load on first use, so importing the package
is instant and changes no JAX setting.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cpbo_jax.errors import InputError

if TYPE_CHECKING:
    from cpbo_jax.core import environment, fit, judge, method, optimiser, problem
    from cpbo_jax.report.build import write_report
    from cpbo_jax.report.contests import effects, plot_profile, standings, to_targets
    from cpbo_jax.report.entries import load_leaderboard
    from cpbo_jax.report.frames import plot_regret
    from cpbo_jax.simulation.problem import Problem
    from cpbo_jax.simulation.synthetic import draw_problem
    from cpbo_jax.study.study import Study
    from cpbo_jax.sweep.api import benchmark
    from cpbo_jax.sweep.frames import load_results

__all__ = [
    "InputError",
    "Problem",
    "Study",
    "benchmark",
    "draw_problem",
    "effects",
    "environment",
    "fit",
    "judge",
    "load_leaderboard",
    "load_results",
    "method",
    "optimiser",
    "plot_profile",
    "plot_regret",
    "problem",
    "standings",
    "to_targets",
    "write_report",
]

_HOMES = {
    "Problem": "simulation.problem",
    "Study": "study.study",
    "benchmark": "sweep.api",
    "draw_problem": "simulation.synthetic",
    "effects": "report.contests",
    "environment": "core",
    "fit": "core",
    "judge": "core",
    "load_leaderboard": "report.entries",
    "load_results": "sweep.frames",
    "method": "core",
    "optimiser": "core",
    "plot_profile": "report.contests",
    "plot_regret": "report.frames",
    "problem": "core",
    "standings": "report.contests",
    "to_targets": "report.contests",
    "write_report": "report.build",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
