"""A problem's true utility, as the host evaluates it."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from jax import Array

from cpbo_jax import runtime
from cpbo_jax.errors import Broken, InputError
from cpbo_jax.parts.user import blamed
from cpbo_jax.programs import program
from cpbo_jax.simulation.problem import Landscape, Problem
from cpbo_jax.simulation.synthetic import NAME, SPLITS, Generator
from cpbo_jax.space import bounds
from cpbo_jax.space.domain import Domain


def evaluate(surface: Landscape, cube: Array) -> Array:
    return surface(cube)


def _spread(domain: Domain, uniform: Array) -> Array:
    return domain.spread(uniform)


def compiled(surface: Landscape, precision: str, cube: np.ndarray) -> np.ndarray:
    with runtime.on_host(precision):
        return program.call(evaluate, surface, cube).astype(float)


def one_by_one(problem: Problem, domain: Domain, cube: np.ndarray) -> np.ndarray:
    """A utility in any Python gets float64 points, and never NaN."""
    label = f"the utility of {problem.name!r}"

    def value(point: np.ndarray) -> float:
        with blamed(label):
            result = problem.utility(point)
            array = np.asarray(result)
        if array.size != 1 or array.dtype.kind not in "fiub":
            found = f"shape {array.shape}" if array.size != 1 else f"a {type(result).__name__}"
            raise Broken(f"{label} must return a scalar, not {found}")
        return float(array.item())

    points = domain.decode(np.asarray(cube, float))
    with runtime.on_host("float64"):
        return np.array([value(p) if np.isfinite(p).all() else np.nan for p in points])


def spread(domain: Domain, uniform: np.ndarray) -> np.ndarray:
    if not domain.discrete:
        return uniform
    with runtime.on_host("float64"):
        return program.call(_spread, domain, uniform)


@dataclasses.dataclass(frozen=True, eq=False)
class GroundTruth:
    problem: Problem
    domain: Domain
    values: Callable[[np.ndarray], np.ndarray]  # at points of the cube, as float64
    surface: Landscape | Generator | None  # if the utility can be compiled into a run
    slack: float = 1e-4  # how far rounding may take the utility above `best`
    cheap: bool = True  # whether it can be evaluated a million times, to calibrate a judge
    crashes: bool = True  # whether it may return NaN, as any user's may

    def of_seed(self, seed: int, precision: str) -> "GroundTruth":
        """Generated problems differ from seed to seed."""
        if not isinstance(self.surface, Generator):
            return self
        with runtime.on_host(precision):
            surface = program.call(Generator.of_seed, self.surface, seed)
        values = functools.partial(compiled, surface, precision)
        return dataclasses.replace(self, values=values, surface=surface)


def _without_a_seed(points: np.ndarray) -> np.ndarray:
    raise InputError(
        f"every seed of {NAME} has its own utility, so no judge can be calibrated to it; "
        "set oracle.gamma and oracle.noise"
    )


def generated(dim: int, split: str, failing: float = 0.0) -> GroundTruth:
    problem = Problem(NAME, _without_a_seed, [(0.0, 1.0)] * dim, 1.0)
    domain = bounds.domain(problem.bounds)
    surface = Generator(SPLITS.index(split), domain, failing or None)
    return GroundTruth(problem, domain, _without_a_seed, surface, crashes=failing > 0)


def of_built_in(problem: Problem, precision: str = "float32") -> GroundTruth:
    """Its utility is a pytree already, so one program serves many problems."""
    surface = Landscape(problem.utility, bounds.domain(problem.bounds))  # type: ignore[arg-type]
    values = functools.partial(compiled, surface, precision)
    return GroundTruth(problem, surface.domain, values, surface, crashes=False)
