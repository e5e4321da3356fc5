"""A utility to maximise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from jaxtyping import Float

from cpbo_jax.errors import InputError, require
from cpbo_jax.space import bounds as spaces
from cpbo_jax.space.constraints import texts
from cpbo_jax.space.domain import Domain
from cpbo_jax.space.items import Items, items


@dataclass(frozen=True)
class Problem:
    """A utility to maximise.

    `utility` maps one point, an array with an entry per parameter, to a number. One in JAX is
    compiled into the run; any other is called from Python. `bounds` holds a (low, high) pair per
    parameter, or is a mapping like a study's space, and a choice then arrives as its index.
    `best` is the true maximum, from which regret is measured, if it is known. The simulated
    judge's threshold and noise are in the utility's own units. `constraints` are linear, as in a
    study; they call pairs of bounds x1, x2 and so on.
    """

    name: str
    utility: Callable[[Any], Any]
    bounds: Sequence[tuple[float, float]] | Mapping[str, Any] | Items
    best: float | None = None
    constraints: Sequence[str] = ()

    def __post_init__(self) -> None:
        require(isinstance(self.name, str) and self.name.strip(), "a problem needs a name")
        require(callable(self.utility), f"the utility of {self.name!r} must be a function")
        object.__setattr__(self, "bounds", spaces.checked(self.bounds, f" of {self.name!r}"))
        object.__setattr__(self, "constraints", texts(self.constraints))
        if self.constraints:
            spaces.domain(self.bounds, self.constraints)
        if self.best is not None:
            try:
                best = float(self.best)
            except (TypeError, ValueError) as error:
                raise InputError(f"best of {self.name!r} must be a number or None") from error
            require(np.isfinite(best), f"best of {self.name!r} must be finite, not {best}")
            object.__setattr__(self, "best", best)

    @classmethod
    def from_items(cls, name: str, features: Any, utilities: Any) -> "Problem":
        """Finitely many candidates: a row of features and a utility for each."""
        domain = items(name, features)
        try:
            values = np.array(utilities, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the utilities of {name!r} must be numbers") from error
        require(
            values.shape == (len(domain.features),) and np.isfinite(values).all(),
            f"{name!r} needs a finite utility for each of its {len(domain.features)} items",
        )
        return cls(name, Partial(of_item, domain, values), domain, values.max())


def of_item(domain: Items, values: np.ndarray, point: Array) -> Array:
    return jnp.asarray(values.copy())[domain.index(domain.encode(point))] + 0 * point[0]


class Landscape(NamedTuple):
    """A utility in JAX as a pytree."""

    utility: Partial
    domain: Domain
    shape: Array | None = None  # of a generated problem

    def of_seed(self, seed: Array) -> "Landscape":
        return self

    def at(self, points: Float[Array, "m width"]) -> Float[Array, " m"]:
        return jax.vmap(self.utility)(points).reshape(len(points)).astype(points.dtype)

    def __call__(self, cube: Float[Array, "m dim"]) -> Float[Array, " m"]:
        return self.at(self.domain.decode(cube))
