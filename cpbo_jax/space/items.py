"""The domain of finitely many candidates."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.space import limits
from cpbo_jax.space.domain import Points


class Items(NamedTuple):
    """A point is a row of features. In the cube, each feature is scaled by its range."""

    features: Points  # (count, dim), in users' units
    low: Points
    span: Points
    # Where answers were recorded, those pairs alone make a query. Each is first × count + second.
    pairs: Points = None  # sorted
    shares: Points = None  # (pairs, grades): of each one's answers, for the judge alone

    @property
    def dim(self) -> int:
        return self.features.shape[1]

    @property
    def width(self) -> int:
        return self.dim

    @property
    def discrete(self) -> bool:
        return True

    @property
    def listed(self) -> Array:
        return self.encode(self.features)

    def _distances(self, points: Points) -> Points:
        return ((points[..., None, :] - self.listed) ** 2).sum(-1)

    def index(self, points: Points) -> Points:  # type: ignore[override]
        """The index of the nearest item to each point of the cube."""
        return self._distances(points).argmin(-1)

    def encode(self, points: Points) -> Points:
        return (points - self.low) / self.span

    def decode(self, points: Points) -> Points:
        xp = points.__array_namespace__()
        return xp.asarray(self.features)[self.index(points)] + 0 * points  # NaN stays NaN

    def spread(self, uniform: Array) -> Array:
        count = len(self.features)
        return jnp.asarray(self.listed)[jnp.minimum(uniform[:, 0] * count, count - 1).astype(int)]

    def lookup(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The place of these items among the recorded pairs, and whether they are there."""
        pairs, wanted = jnp.asarray(self.pairs), first * len(self.features) + second
        place = jnp.minimum(jnp.searchsorted(pairs, wanted), len(pairs) - 1)
        return place, pairs[place] == wanted

    def _barred(self, first: Array, second: Array) -> Array:
        return first == second if self.pairs is None else ~self.lookup(first, second)[1]

    def same(self, left: Array, right: Array) -> Array:
        return self._barred(self.index(left), self.index(right))

    def snap(self, points: Array, avoid: Array | None = None) -> Array:
        distances = self._distances(points)
        if avoid is not None:
            taken = self._barred(self.index(avoid)[:, None], jnp.arange(len(self.features)))
            distances = jnp.where(taken, jnp.inf, distances)
        return jnp.asarray(self.listed)[jnp.argmin(distances, -1)] + 0 * points


def items(name: str, rows: Any) -> Items:
    """Items with equal features get one more, which numbers them: they are still two items."""
    try:
        features = np.array(rows, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the items of {name!r} must be rows of numbers") from error
    require(features.ndim == 2, f"the items of {name!r} must be a table with a row per item")
    require_count(f"the number of items of {name!r}", len(features), 2, limits.ITEMS)
    require_count(f"the number of features of {name!r}", features.shape[1], 1, limits.COORDINATES)
    require(np.isfinite(features).all(), f"the items of {name!r} hold NaN or infinity")
    span = np.where(np.ptp(features, 0) > 0, np.ptp(features, 0), 1.0)
    # What float32 cannot tell apart counts as equal.
    rounded = np.round((features - features.min(0)) / span, 6)
    groups = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()
    twin = np.tril(groups[:, None] == groups, -1).sum(1)
    if twin.any():
        features, span = np.column_stack([features, twin]), np.append(span, 4.0 * twin.max())
    return Items(features, features.min(0), span)
