"""The domain of a space with steps, log scales or choices.

In users' units a point has an entry per parameter, and a choice is its index in the list.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.space.domain import Points, unless_outside
from cpbo_jax.space.parameter import Numeric
from cpbo_jax.space.space import HOT, Setting, Space

_SAME = 2e-4  # continuous coordinates this close may round to one setting
_NEAR = 0.1  # and those this close are shunned with it


class Grid(NamedTuple):
    """Arrays with an entry per coordinate, so that one program serves all spaces of a size."""

    low: Points
    high: Points
    step: Points  # 0 without steps
    steps: Points  # how many fit above `low`
    log_ratio: Points  # log(high / low) on a log scale, else 0
    rank: Points  # of a choice in its list; −1 for a number
    member: Points  # (dim, width): the parameter that each coordinate belongs to
    barred: Points  # points never to propose
    reach: Points  # of each of those
    spares: Points  # two allowed points, which stand in for a barred or avoided one

    @property
    def dim(self) -> int:
        return self.member.shape[0]

    @property
    def width(self) -> int:
        return self.member.shape[1]

    @property
    def discrete(self) -> bool:
        return True

    @property
    def listed(self) -> Array:
        return jnp.zeros((0, self.dim))

    def _position(self, values: Points) -> Points:
        xp, log = values.__array_namespace__(), self.log_ratio > 0
        ratio = xp.where(log, values, 1.0) / xp.where(log, self.low, 1.0)
        linear = (values - self.low) / (self.high - self.low)
        return xp.where(log, xp.log(ratio) / xp.where(log, self.log_ratio, 1.0), linear)

    def _value(self, points: Points) -> Points:
        xp = points.__array_namespace__()
        above = xp.where(
            self.log_ratio > 0,
            self.low * xp.expm1(points * self.log_ratio),
            points * (self.high - self.low),
        )
        count = xp.clip(xp.round(above / xp.where(self.step > 0, self.step, 1.0)), 0, self.steps)
        value = self.low + xp.where(self.step > 0, count * self.step, above)
        return unless_outside(points, xp.clip(value, self.low, self.high), self.low + above)

    def encode(self, points: Points) -> Points:
        xp = points.__array_namespace__()
        values = points[..., xp.argmax(xp.asarray(self.member), axis=1)]
        chosen = xp.where(xp.round(values) == self.rank, HOT, 0.0)
        return xp.where(self.rank < 0, self._position(values), chosen)

    def decode(self, points: Points) -> Points:
        xp = points.__array_namespace__()
        values = xp.where(self.rank < 0, self._value(points), self.rank * (points > HOT / 2))
        return xp.sum(xp.where(self.member, values[..., None], 0.0), axis=-2)

    def nearest(self, points: Array) -> Array:
        rivals = jnp.any(self.member[:, None] & self.member[None], -1)
        winner = jnp.argmax(jnp.where(rivals, points[:, None], -jnp.inf), -1)
        stepped = jnp.where(self.step > 0, self._position(self._value(points.clip(0, 1))), points)
        return jnp.where(self.rank < 0, stepped, HOT * (winner == jnp.arange(self.dim)))

    def spread(self, uniform: Array) -> Array:
        """By rank, so that a coarse grid's ends get their full share."""
        count = jnp.minimum(jnp.floor(uniform * (self.steps + 1)), self.steps)
        even = (self.step > 0) & (self.log_ratio == 0)
        return self.snap(jnp.where(even, count * self.step / (self.high - self.low), uniform))

    def same(self, left: Array, right: Array) -> Array:
        return jnp.all(jnp.abs(left - right) < _SAME, -1)

    def snap(self, points: Array, avoid: Array | None = None) -> Array:
        snapped, spare = self.nearest(points), self.spares[:1]
        unwanted = jnp.any(jnp.max(jnp.abs(snapped[:, None] - self.barred), -1) < self.reach, -1)
        if avoid is not None:
            unwanted |= self.same(snapped, avoid)
            spare = jnp.where(self.same(avoid, spare)[:, None], self.spares[1], spare)
        return jnp.where(unwanted[:, None], spare, snapped)


def grid(
    space: Space, barred: Sequence[Setting] = (), seed: int = 0, shunned: Sequence[Setting] = ()
) -> Grid:
    """A setting that is barred, or near a shunned one, is proposed only for want of others."""
    columns: list[tuple[float, ...]] = []
    for p in space.parameters:
        if space.roster:
            columns.append((0, len(space.roster) - 1, 1, len(space.roster) - 1, 0, -1))
        elif isinstance(p, Numeric) and p.low == p.high:  # a range in which no step fits
            columns.append((p.low, p.low + p.width, p.width, 0, 0, -1))
        elif isinstance(p, Numeric):
            ratio = math.log(p.high / p.low) if p.log else 0.0
            columns.append((p.low, p.high, p.step or 0, p.steps, ratio, -1))
        else:
            columns += [(0, 1, 0, 0, 0, rank) for rank in range(len(p.choices))]
    low, high, step, steps, log_ratio, rank = np.array(columns, float).T
    member = np.repeat(np.eye(len(space.parameters), dtype=bool), space.widths, 0)
    unwanted = [*barred, *shunned]
    padded = np.full((16 * (len(unwanted) // 16 + 1), space.dim), 1e9)
    for row, setting in enumerate(unwanted):
        padded[row] = space.encode(setting)
    reach = np.where((np.arange(len(padded)) < len(barred)) | bool(space.roster), _SAME, _NEAR)
    options = np.array([space.encode(setting) for setting in dict.fromkeys(space.scatter(seed))])
    near = np.any(np.abs(options[:, None] - padded).max(-1) < reach, -1)
    spares = np.resize(options[np.argsort(near, kind="stable")], (2, space.dim))
    return Grid(low, high, step, steps, log_ratio, rank, member, padded, reach, spares)
