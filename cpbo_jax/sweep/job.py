"""A job: one setting of everything, and the seeds to run it on."""

import contextlib
import functools
import hashlib
import inspect
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from cpbo_jax.acquisition import registry
from cpbo_jax.acquisition.settings import AcquisitionSettings, Method
from cpbo_jax.errors import require
from cpbo_jax.loop.costs import Costs
from cpbo_jax.loop.strategies import Strategy
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.simulation import calibration, run
from cpbo_jax.simulation.oracle import Oracle
from cpbo_jax.simulation.problem import Problem, landscape
from cpbo_jax.sweep import config as configuration
from cpbo_jax.sweep import popbo_constants, problems, validation
from cpbo_jax.sweep.identity import Identity, flatten

METHOD_VERSION = 1
"""Raise it with any change to the code that alters a run under unchanged settings."""

_QUICK = {"seeds": 3, "iterations": 6, "budget": 20.0}
_IDENTIFYING = (
    "oracle",
    "method",
    "model",
    "acquisition",
    "strategy",
    "cost",
    "budget",
    "precision",
)


@dataclass(frozen=True)
class Job:
    config: dict[str, Any]
    identity: Identity
    problem: Problem
    most_iterations: int

    @property
    def seeds(self) -> range:
        first = self.config["first_seed"]
        every = range(first, first + self.config["seeds"])
        return every[self.config["shard"] :: self.config["shards"]]

    @property
    def sizes(self) -> tuple[int, ...]:
        return run.padded_sizes(Strategy(**self.config["strategy"]), self.most_iterations)

    def precision(self) -> contextlib.AbstractContextManager[None]:
        return _precision(self.config)

    def method(self) -> Method:
        """Raises NotApplicable if the method is not defined on the problem."""
        model, problem = self.config["model"], self.identity.settings["problem"]
        if model["inference"] == "popbo":
            standard = "fingerprint" not in problem and not problem["variant"]
            name = problem["name"] if standard else None
            model = popbo_constants.completed(model, name, problem["dim"])
        return Method(ModelSettings(**model), AcquisitionSettings(**self.config["acquisition"]))

    @functools.cached_property
    def oracle(self) -> Oracle:
        given = self.config["oracle"]
        threshold, noise = given["gamma"], given["noise"]
        with self.precision():
            if given["tie_share"] is not None:
                threshold = calibration.threshold_for(self.problem, given["tie_share"])
            if given["error_rate"] is not None:
                noise = calibration.gumbel_scale_for(self.problem, given["error_rate"])
        gumbel = given["distribution"] == "gumbel"
        return Oracle(threshold, noise, gumbel, given["coin"], given["lapse"])

    def setup(self) -> run.Setup:
        """The run's inputs, with leaves of fixed dtypes so that equal shapes share a program."""
        config = self.config
        with self.precision():
            surface = landscape(self.problem)
        setup = run.Setup(
            surface,
            self.oracle,
            self.method(),
            Strategy(**config["strategy"]),
            Costs(**config["cost"]),
            self.most_iterations,
            config["budget"] or math.inf,
        )
        dtypes = {"f": config["precision"], "i": "int32", "b": "bool"}
        return jax.tree.map(lambda x: np.asarray(x, dtypes[np.asarray(x).dtype.kind]), setup)


def _precision(config: dict[str, Any]) -> contextlib.AbstractContextManager[None]:
    return jax.enable_x64(config["precision"] == "float64")


def _affordable_iterations(strategy: Strategy, costs: Costs, budget: float) -> int:
    """An upper bound, from the cheapest step that the strategy can take."""
    require(
        costs.production + costs.evaluation > 0,
        "a budget needs a cost, but cost.production and cost.evaluation are both 0",
    )
    count, spent, allowed = 0, 2 * costs.production + costs.evaluation, budget * (1 + 1e-12)
    require(spent <= allowed, f"budget={budget:g} does not buy the starting pair, at {spent:g}")
    while spent <= allowed and count <= validation.MAX_ITERATIONS:
        count += 1
        judgments = min(count + 1, strategy.most_judgments)
        spent += (2 if strategy.name == "standard" else 1) * costs.production
        spent += judgments * costs.evaluation + (judgments - 1) * costs.retrieval
    return count


def _most_iterations(config: dict[str, Any]) -> int:
    if config["budget"] is None:
        return config["iterations"]
    strategy, costs = Strategy(**config["strategy"]), Costs(**config["cost"])
    most = min(
        _affordable_iterations(strategy, costs, config["budget"]), config["iterations"] or math.inf
    )
    require(
        most <= validation.MAX_ITERATIONS,
        f"budget={config['budget']:g} buys more than {validation.MAX_ITERATIONS:,} iterations",
    )
    return int(most)


def _normalised(config: dict[str, Any]) -> dict[str, Any]:
    config = dict(config)
    if config["iterations"] is None and config["budget"] is None:
        config["iterations"] = configuration.DEFAULT_ITERATIONS
    if config["size"] == "quick":
        config |= {key: min(config[key], most) for key, most in _QUICK.items() if config[key]}
    if config["model"]["gamma"] == 0:
        config["model"] = config["model"] | {"ties": False}
    return config


@functools.cache
def _preset(method: str) -> dict[str, Any]:
    known = method in configuration.presets("method")
    return flatten(configuration.compose({"method": method}, {})) if known else {}


def _overridden(config: dict[str, Any]) -> list[str]:
    """The method's keys that differ from its preset."""
    flat, preset = flatten(config), _preset(config["method"])
    keys = [key for key in preset if key.startswith(("model.", "acquisition.", "precision"))]
    return [key for key in keys if flat[key] != preset[key]]


def _source_hash(name: str) -> str:
    """Of the file that holds a user's acquisition, or else of its bytecode."""
    function = registry.lookup(name)
    try:
        source = inspect.getsource(inspect.getmodule(function) or function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        source = repr((code.co_code, code.co_consts) if code else function)
    return hashlib.sha256(source.encode()).hexdigest()[:16]


def prepare(config: dict[str, Any], problem: Problem | None = None) -> Job:
    """Check a composed configuration and settle what it leaves open."""
    validation.check(config)
    config = _normalised(config)
    most_iterations = _most_iterations(config)
    with _precision(config):
        problem, problem_settings = problems.resolve(config["problem"], problem)
    settings = {key: config[key] for key in (*_IDENTIFYING, "iterations")}
    settings |= {"problem": problem_settings, "method_version": METHOD_VERSION}
    if (name := config["acquisition"]["name"]) not in registry.ACQUISITIONS:
        settings["acquisition_source"] = _source_hash(name)
    return Job(config, Identity(settings, _overridden(config)), problem, most_iterations)
