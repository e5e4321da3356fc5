"""Where candidates may lie, and the map between users' units and the model's unit cube."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from cpbo_jax.errors import require
from cpbo_jax.space.limits import BEYOND

Points = Any
"""A JAX or NumPy array with points on its last axis. `encode` and `decode` keep its kind."""

_TRIES = 16
_ROUNDING = 1e-5


@runtime_checkable
class Domain(Protocol):
    """A pytree. Only `encode` and `decode` see users' units."""

    @property
    def dim(self) -> int:
        """The dimensions of the unit cube."""

    @property
    def width(self) -> int:
        """The entries of a point in users' units."""

    @property
    def discrete(self) -> bool:
        """Whether two random points can be the same."""

    @property
    def listed(self) -> Float[Array, "count dim"]:
        """Points that every search tries."""

    def encode(self, points: Points) -> Points: ...

    def decode(self, points: Points) -> Points: ...

    def spread(self, uniform: Float[Array, "m dim"]) -> Float[Array, "m dim"]:
        """Uniform points of the cube, as uniform allowed points."""

    def snap(
        self, points: Float[Array, "m dim"], avoid: Float[Array, "#m dim"] | None = None
    ) -> Float[Array, "m dim"]:
        """The nearest allowed points, each of which is not the same as its row of `avoid`."""

    def same(self, left: Float[Array, "m dim"], right: Float[Array, "#m dim"]) -> Bool[Array, " m"]:
        """Whether two points make no query, as a setting and itself do."""


def unless_outside(points: Points, allowed: Points, exact: Points) -> Points:
    """Rounding never takes a value out of its range, but one that was told from there stays."""
    xp = allowed.__array_namespace__()
    return xp.where((points < -_ROUNDING) | (points > 1 + _ROUNDING), exact, allowed)


class Box(NamedTuple):
    """Every point between the bounds is allowed."""

    low: Points
    high: Points

    @property
    def dim(self) -> int:
        return self.low.shape[-1]

    @property
    def width(self) -> int:
        return self.dim

    @property
    def discrete(self) -> bool:
        return False

    @property
    def listed(self) -> Array:
        return jnp.zeros((0, self.dim))

    def encode(self, points: Points) -> Points:
        return (points - self.low) / (self.high - self.low)

    def decode(self, points: Points) -> Points:
        values = self.low + points * (self.high - self.low)
        return unless_outside(points, values.clip(self.low, self.high), values)

    def spread(self, uniform: Array) -> Array:
        return uniform

    def snap(self, points: Array, avoid: Array | None = None) -> Array:
        return points

    def same(self, left: Array, right: Array) -> Array:
        return jnp.zeros(len(left), bool)


def require_near(domain: Domain, points: np.ndarray) -> None:
    """So far out, the model sees nothing. That is a slip, such as a wrong unit."""
    with np.errstate(all="ignore"):
        near = np.all(np.abs(np.asarray(domain.encode(points)) - 0.5) <= BEYOND + 0.5, -1)
    require(
        near.all(),
        f"the point {points[near.argmin()].tolist()} is outside the bounds by over {BEYOND} times "
        "their width; if that is no slip, widen them",
    )


def among(domain: Domain, points: Array, others: Array) -> Array:
    """Whether each point is the same as one of the others."""
    return jnp.any(jnp.stack([domain.same(points, other[None]) for other in others]), 0)


def other_than(key: Array, domain: Domain, drawn: Array, avoid: Array) -> Array:
    """The uniform draw `drawn` as an allowed point, drawn again if `avoid` holds that."""
    if not domain.discrete:
        return drawn
    more = jax.random.uniform(jax.random.fold_in(key, 1), (_TRIES, domain.dim), jnp.float32)
    points = domain.spread(jnp.vstack([drawn, more]))
    avoided = jnp.atleast_2d(avoid)
    taken = among(domain, points, avoided)
    return jnp.where(taken.all(), domain.snap(points[:1], avoided[:1])[0], points[taken.argmin()])
