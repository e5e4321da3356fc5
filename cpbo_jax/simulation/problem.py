"""A utility to maximise over a box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from cpbo_jax.errors import InputError, require, require_count

MAX_DIM = 50


class Landscape(NamedTuple):
    """A problem as a pytree, seen from the unit cube."""

    utility: Partial
    low: Array
    high: Array
    best: Array

    def __call__(self, points: Array) -> Array:
        raw = self.low + points * (self.high - self.low)
        return jax.vmap(self.utility)(raw).reshape(len(points)).astype(points.dtype)


@dataclass(frozen=True)
class Problem:
    """A utility to maximise.

    `utility` maps one point, an array with an entry per pair in `bounds`, to a scalar, and must
    be written in JAX. `best` is its true maximum, from which regret is measured. The simulated
    judge's threshold and noise are in the utility's own units.
    """

    name: str
    utility: Callable[[Array], Array]
    bounds: Sequence[tuple[float, float]]
    best: float

    def __post_init__(self) -> None:
        require(isinstance(self.name, str) and self.name.strip(), "a problem needs a name")
        require(callable(self.utility), f"the utility of {self.name!r} must be a function")
        try:
            bounds = tuple((float(low), float(high)) for low, high in self.bounds)
            best = float(self.best)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"problem {self.name!r} needs bounds as (low, high) pairs and best as a number"
            ) from error
        require_count(f"the number of bounds of {self.name!r}", len(bounds), 1, MAX_DIM)
        for index, (low, high) in enumerate(bounds):
            require(
                np.isfinite([low, high]).all() and low < high,
                f"bounds[{index}] of {self.name!r} must be finite with low < high, "
                f"not ({low:g}, {high:g})",
            )
        require(np.isfinite(best), f"best of {self.name!r} must be finite, not {best}")
        object.__setattr__(self, "bounds", bounds)
        object.__setattr__(self, "best", best)


def landscape(problem: Problem) -> Landscape:
    utility = problem.utility if isinstance(problem.utility, Partial) else Partial(problem.utility)
    low, high = np.array(problem.bounds).T
    return Landscape(utility, jnp.asarray(low), jnp.asarray(high), jnp.asarray(problem.best))


@jax.jit
def evaluate(surface: Landscape, points: Array) -> Array:
    return surface(points)
