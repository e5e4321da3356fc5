"""Checks on a composed configuration, made before any work."""

import math
from collections.abc import Iterable
from typing import Any

from cpbo_jax.acquisition import choose, max_value, mes, registry
from cpbo_jax.errors import (
    require,
    require_choice,
    require_count,
    require_non_negative,
    require_positive,
)
from cpbo_jax.loop.strategies import STRATEGIES
from cpbo_jax.model import hyperparameters, kernels, surrogates
from cpbo_jax.sweep.identity import flatten

MAX_ITERATIONS = 1000

_CHOICES: dict[str, Iterable[str]] = {
    "model.inference": surrogates.SURROGATES,
    "model.kernel": kernels.CORRELATIONS,
    "model.inputs": hyperparameters.INPUT_UNITS,
    "model.lengthscale_prior": hyperparameters.LENGTHSCALE_PRIORS,
    "acquisition.form": mes.FORMS,
    "acquisition.quartiles": max_value.QUARTILE_SOURCES,
    "acquisition.search": choose.SEARCHES,
    "strategy.name": STRATEGIES,
    "oracle.distribution": ("normal", "gumbel"),
    "precision": ("float32", "float64"),
    "device": ("auto", "cpu", "gpu"),
    "size": ("full", "quick"),
}
_COUNTS = {
    "seeds": (1, 10**6),
    "first_seed": (0, 10**9),
    "shards": (1, 10**6),
    "iterations": (1, MAX_ITERATIONS),
    "workers": (1, 4096),
    "batch": (1, 2**16),
    "strategy.window": (1, 20),
    "model.steps": (2, 10**5),
    "model.samples": (2, 4096),
    "acquisition.samples": (2, 4096),
    "acquisition.bins": (2, 100),
    "acquisition.maxima": (0, 10**6),
    "acquisition.support": (2, 10**4),
    "acquisition.joint_draws": (8, 4096),
    "acquisition.candidates": (2, 4096),
    "acquisition.rounds": (1, 100),
}
# Every other real number must be above 0.
_MAY_BE_ZERO = {
    "oracle.gamma",
    "oracle.noise",
    "oracle.tie_share",
    "oracle.lapse",
    "cost.production",
    "cost.evaluation",
    "cost.retrieval",
    "model.gamma",
    "model.floor",
    "model.lengthscale_growth",
    "acquisition.exploration",
    "acquisition.greed",
}
_AT_MOST = {
    "oracle.tie_share": 0.999,
    "oracle.lapse": 1.0,
    "oracle.error_rate": 0.499,
    "model.damping": 1.0,
    "acquisition.exploration": 1.0,
}


def _check_values(flat: dict[str, Any]) -> None:
    for key, value in flat.items():
        if value is None:
            continue
        if key in _CHOICES:
            require_choice(key, value, _CHOICES[key])
        elif key in _COUNTS:
            require_count(key, value, *_COUNTS[key])
        elif isinstance(value, float | list | tuple):
            for number in [value] if isinstance(value, float) else value:
                (require_non_negative if key in _MAY_BE_ZERO else require_positive)(key, number)
                most = _AT_MOST.get(key, math.inf)
                require(number <= most, f"{key} must be at most {most}, not {number}")
    require_count("shard", flat["shard"], 0, flat["shards"] - 1)


def _check_method(flat: dict[str, Any]) -> None:
    registry.lookup(flat["acquisition.name"])
    learns_gamma = flat["model.ties"] and flat["model.learn_gamma"]
    require(
        flat["model.gamma"] > 0 or not learns_gamma,
        "a learned model.gamma cannot start at 0; to fix it there, add model.learn_gamma=false",
    )
    require(
        flat["model.lengthscale_min"] <= flat["model.lengthscale_max"],
        "model.lengthscale_min must not be above model.lengthscale_max",
    )
    require(
        flat["model.inference"] != "laplace" or not (learns_gamma or flat["model.learn_sigma"]),
        "model.inference=laplace needs model.learn_gamma=false and model.learn_sigma=false",
    )
    require(
        flat["acquisition.quartiles"] != "joint" or flat["acquisition.support"] <= 2048,
        "acquisition.support must be at most 2,048 with acquisition.quartiles=joint",
    )
    popbo, optimism = flat["model.inference"] == "popbo", flat["acquisition.name"] == "optimism"
    require(popbo or not optimism, "acquisition.name=optimism needs model.inference=popbo")
    if popbo:
        require(
            optimism or flat["acquisition.name"] == "random",
            f"POP-BO has no posterior variance, which {flat['acquisition.name']} needs",
        )
        require(flat["precision"] == "float64", "POP-BO's solver needs precision=float64")
        require(
            not flat["model.ties"] and flat["model.detail"] is None,
            "POP-BO needs model.ties=false and model.detail=null",
        )
        require(
            flat["strategy.name"] in ("consecutive", "multiple"),
            "POP-BO compares with the latest candidate: use strategy=consecutive or multiple",
        )


def check(config: dict[str, Any]) -> None:
    flat = flatten(config)
    _check_values(flat)
    _check_method(flat)
    require(
        flat["oracle.error_rate"] is None or flat["oracle.distribution"] == "gumbel",
        "oracle.error_rate calibrates Gumbel noise: add oracle.distribution=gumbel",
    )
    require(
        flat["oracle.error_rate"] is None or flat["oracle.noise"] == 0,
        "give oracle.noise or oracle.error_rate, not both",
    )
