"""The problem that a configuration names, checked and fingerprinted if it is a user's."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import plugins
from cpbo_jax.errors import InputError, require
from cpbo_jax.model.draws import sobol
from cpbo_jax.simulation import catalogue
from cpbo_jax.simulation.problem import Problem

_PROBES = 4096


def _probe(problem: Problem) -> None:
    """Try the utility across the box, faces and corners included, since searches end there."""
    name, (low, high) = problem.name, np.array(problem.bounds).T
    resolution = np.finfo(jnp.zeros(()).dtype).eps * np.maximum(np.abs(low), np.abs(high))
    require(
        np.all(resolution < 1e-4 * (high - low)),
        f"the bounds of {name!r} are too narrow for their size: shift them, or use float64",
    )
    points = low + np.clip(1.1 * sobol(_PROBES, len(low)) - 0.05, 0, 1) * (high - low)
    try:
        values = np.asarray(jax.vmap(problem.utility)(jnp.asarray(points)), float)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(
            f"the utility of {name!r} must run under JAX, but raised {cause}"
        ) from error
    require(
        values.size == _PROBES,
        f"the utility of {name!r} must return a scalar, not shape {values.shape[1:]}",
    )
    values = values.ravel()
    worst = np.argmax(~np.isfinite(values))
    require(
        np.isfinite(values[worst]),
        f"the utility of {name!r} returns {'NaN' if np.isnan(values[worst]) else 'infinity'} "
        f"at {points[worst].round(6).tolist()}",
    )
    require(
        values.max() <= problem.best + 1e-4 * np.ptp(values) + 1e-6 * abs(problem.best),
        f"the utility of {name!r} reaches {values.max():g}, above best={problem.best:g}",
    )


@functools.lru_cache(maxsize=64)
def _pinned(problem: Problem, fingerprint: str) -> Callable[[Array], Array]:
    """A function per behaviour, so that JAX retraces a utility whose closed-over data changed."""
    return lambda x: problem.utility(x)


def resolve(config: dict[str, Any], own: Problem | None) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the settings that identify it."""
    name = config["name"]
    if own is None and name in catalogue.DEFAULT_DIMS:
        problem = catalogue.built_in(name, config["dim"], config["variant"])
        return problem, config | {"dim": len(problem.bounds)}
    problem = own or plugins.load("problem", name, catalogue.DEFAULT_DIMS)
    require(isinstance(problem, Problem), f"{name} is not a cpbo_jax.Problem")
    require(
        config["dim"] is None and not config["variant"],
        "problem.dim and problem.variant apply to built-in problems only",
    )
    _probe(problem)
    # Taken from the code and its constants, since values differ in the last bit between machines.
    lowered = jax.jit(lambda x: problem.utility(x)).lower(jnp.zeros(len(problem.bounds))).as_text()
    fingerprint = hashlib.sha256(f"{lowered}{problem.bounds}{problem.best}".encode()).hexdigest()
    settings = {"name": problem.name, "dim": len(problem.bounds), "variant": 0}
    pinned = dataclasses.replace(problem, utility=_pinned(problem, fingerprint))
    return pinned, settings | {"fingerprint": fingerprint[:16]}
