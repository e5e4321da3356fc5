"""Trying a user's utility across its domain, faces and corners included: searches end there."""

import contextlib
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from cpbo_jax import runtime
from cpbo_jax.errors import Broken, warn
from cpbo_jax.parts.user import Code, UserPart, blamed
from cpbo_jax.plugins import behaviour
from cpbo_jax.programs import program
from cpbo_jax.simulation import ground_truth
from cpbo_jax.simulation.ground_truth import GroundTruth
from cpbo_jax.simulation.problem import Landscape, Problem
from cpbo_jax.space import bounds
from cpbo_jax.space.domain import Domain
from cpbo_jax.space.items import Items

_COMPILED, _IN_PYTHON, _REPEATED = 4096, 256, 4  # probes
_RESOLUTION = 1e-4  # of the utility's range


class Probed(NamedTuple):
    ground_truth: GroundTruth
    values: np.ndarray
    behaviour: str


def _probes(domain: Domain, count: int) -> np.ndarray:
    """The first ones are the same for any count."""
    uniform = 1.1 * np.random.RandomState(0).rand(count, domain.dim) - 0.05
    return ground_truth.spread(domain, uniform.clip(0, 1))


def _utility(part: UserPart, point: Any) -> Any:
    with blamed(part.label):
        return jnp.asarray(part.call(point)).reshape(())


def _surface(problem: Problem, domain: Domain, fingerprint: str) -> Landscape:
    code = Code(problem.utility, f"the utility of {problem.name!r}", {}, fingerprint)
    return Landscape(Partial(_utility, UserPart(code=code, traced={})), domain)


def _traced(surface: Landscape, precision: str, cube: np.ndarray) -> np.ndarray | None:
    """None if it is not JAX, or if its trace computes something else than a call does."""
    with contextlib.suppress(Exception):
        values = ground_truth.compiled(surface, precision, cube)
        with runtime.on_host(precision):
            points = surface.domain.decode(cube[:_REPEATED])
            called = [float(surface.utility(jnp.asarray(point))) for point in points]
        finite = values[np.isfinite(values)]
        slack = 1e-2 * np.ptp(finite) + 1e-5 * np.abs(finite).max()
        if np.allclose(called, values[:_REPEATED], rtol=0, atol=slack, equal_nan=True):
            return values
    return None


def _coarse(values: np.ndarray, exact: np.ndarray, dtype: Any) -> bool:
    """Whether rounding hides differences, by the values' size or by cancellation on the way."""
    step, levels = _RESOLUTION * np.ptp(exact), np.unique(values)
    merged = 2 * len(levels) < len(np.unique(exact.round(12))) and np.all(np.diff(levels) > step)
    return bool(step) and (np.finfo(dtype).eps * np.abs(exact).max() > step or bool(merged))


def _made(problem: Problem, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values of the points that can be made, if they are sound."""
    label, infinite, crashed = (
        f"the utility of {problem.name!r}",
        np.isinf(values),
        np.isnan(values),
    )
    if infinite.any():
        raise Broken(f"{label} returns infinity at {points[infinite][0].round(6).tolist()}")
    if crashed.all():
        raise Broken(f"{label} returns NaN at all {len(values):,} points that were tried")
    if crashed.any():
        example = points[crashed][0].round(6).tolist()
        warn(f"{label} returns NaN in places, as at {example}; candidates there count as crashes")
    values = values[~crashed]
    single = np.array_equal(values, values.astype(np.float32)) and not np.all(values % 1 == 0)
    if _coarse(values, values, np.float32 if single else np.float64):
        raise Broken(
            f"{label} varies by {np.ptp(values):.2g} around {values.mean():.6g}, which its "
            f"{'float32' if single else 'float64'} values cannot resolve: subtract the constant"
        )
    return values


def _slack(problem: Problem, values: np.ndarray, dtype: Any) -> float:
    """Raises if the utility passes `best` by more."""
    if problem.best is None:
        return 0.0
    slack = _RESOLUTION * np.ptp(values) + 8 * float(np.finfo(dtype).eps) * abs(problem.best)
    if values.max() > problem.best + slack:
        minimised = np.mean(values >= problem.best - slack) > 0.99
        hint = "; utilities are maximised, so negate a function to minimise, and its best"
        raise Broken(
            f"the utility of {problem.name!r} reaches {values.max():g}, "
            f"above best={problem.best:g}{hint if minimised else ''}"
        )
    return slack


def _in_python(problem: Problem, domain: Domain) -> Probed:
    evaluate = functools.partial(ground_truth.one_by_one, problem, domain)
    cube = _probes(domain, _IN_PYTHON)
    every = evaluate(cube)
    values, again = _made(problem, domain.decode(cube), every), evaluate(cube[:_REPEATED])
    if not np.allclose(again, every[:_REPEATED], 0, 1e-6 * np.ptp(values), equal_nan=True):
        raise Broken(
            f"the utility of {problem.name!r} gives two values for one point; "
            "it must be the true utility, and noise is the judge's: see oracle.noise"
        )
    found = GroundTruth(
        problem, domain, evaluate, None, _slack(problem, values, float), cheap=False
    )
    return Probed(found, values, behaviour.digest(every))


def probe(problem: Problem, precision: str, source: str, token: str) -> Probed:
    """A JAX utility that float32 cannot resolve is evaluated in float64, outside the run."""
    domain = bounds.domain(problem.bounds, problem.constraints)
    bounds.require_resolved(problem.bounds, precision, f" of {problem.name!r}")
    if isinstance(domain, Items) and domain.pairs is not None:  # recorded, and so our own code
        found = ground_truth.of_built_in(problem, precision)
        shares = found.values(np.asarray(domain.listed))
        return Probed(found, shares, behaviour.digest(shares))
    cube, tried = _probes(domain, _COMPILED), _surface(problem, domain, token)
    values = _traced(tried, precision, cube)
    if values is None:
        return _in_python(problem, domain)
    exact = values if precision == "float64" else _traced(tried, "float64", cube)
    if exact is None or np.isinf(values).any():
        exact = values
    digest, values = behaviour.digest(exact), values[~np.isnan(values)]
    exact = _made(problem, domain.decode(cube), exact)
    if precision == "float32" and _coarse(values, exact, np.float32):
        evaluate = functools.partial(ground_truth.compiled, tried, "float64")
        return Probed(
            GroundTruth(problem, domain, evaluate, None, _slack(problem, exact, float)),
            exact,
            digest,
        )
    with runtime.on_host(precision):
        content = program.request(ground_truth.evaluate, *program.arrays((tried, cube))).load().key
    surface = _surface(problem, domain, source + content)
    evaluate = functools.partial(ground_truth.compiled, tried, precision)
    found = GroundTruth(problem, domain, evaluate, surface, _slack(problem, values, precision))
    return Probed(found, values, digest)
