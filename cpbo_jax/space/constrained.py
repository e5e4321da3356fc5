"""The domain of a space with constraints."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.space import sampling
from cpbo_jax.space.domain import Domain, Points
from cpbo_jax.space.grid import Grid, grid
from cpbo_jax.space.region import Region
from cpbo_jax.space.space import Setting, Space

_POOL, _ANCHORS, _FACES = 4096, 32, 4
_PROJECTIONS = 8
_TOLERANCE = 3e-6
_RETREATS = (0.0, 0.1, 0.4)  # towards the inside, tried in turn where rounding breaks a constraint


class Constrained(NamedTuple):
    """A grid whose points also lie in a `Region`, in whose coordinates the arrays are."""

    grid: Grid
    picks: Points  # (involved, width): a row that picks each involved parameter
    step: Points
    levels: Points  # by coordinate of the cube, the share of a numeric choice
    normals: Points  # of the inequalities
    offsets: Points
    free: Points
    rounding: Points  # row k keeps the sums while parameter `order[k]` moves onto its steps
    order: Points
    pool: Points  # uniform points, steps aside
    anchors: Points  # allowed points

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def width(self) -> int:
        return self.grid.width

    @property
    def discrete(self) -> bool:
        return True

    @property
    def listed(self) -> Array:
        return jnp.zeros((0, self.dim))

    def encode(self, points: Points) -> Points:
        return self.grid.encode(points)

    def decode(self, points: Points) -> Points:
        return self.grid.decode(points)

    def same(self, left: Array, right: Array) -> Array:
        return self.grid.same(left, right)

    @property
    def _coordinates(self) -> Array:
        return jnp.asarray(self.picks @ self.grid.member.T)

    def _shares(self, points: Array) -> Array:
        ratio = jnp.where(self.grid.log_ratio > 0, self.grid.log_ratio, 1.0)
        linear = jnp.expm1(points * ratio) / jnp.expm1(ratio)
        numbers = jnp.where(self.grid.log_ratio > 0, linear, points)
        chosen = self.levels * (self.grid.nearest(points) > 0)
        return jnp.where(self.grid.rank < 0, numbers, chosen) @ self._coordinates.T

    def _placed(self, points: Array, shares: Array) -> Array:
        ratio = jnp.where(self.grid.log_ratio > 0, self.grid.log_ratio, 1.0)
        linear = jnp.clip(shares, 0.0, 1.0) @ self._coordinates
        logged = jnp.log1p(linear * jnp.expm1(ratio)) / ratio
        placed = jnp.where(self.grid.log_ratio > 0, logged, linear)
        placed = jnp.where(self.grid.rank < 0, placed, -jnp.abs(linear - self.levels))
        return jnp.where(self._coordinates.any(0), placed, points)

    def _inside(self, shares: Array) -> Array:
        """Projected onto the most broken face a few times, and drawn inwards for what is left."""
        middle, along = jnp.mean(self.pool, 0), jnp.asarray(self.normals @ self.free)
        room = jnp.maximum(self.offsets - self.normals @ middle, 1e-6)
        lengths = jnp.maximum(jnp.sum(along**2, 1), 1e-8)

        def project(_: int, offset: Array) -> Array:
            excess = jnp.maximum(offset @ along.T - room, 0.0)
            worst = jnp.argmax(excess**2 / lengths, 1)
            return offset - jnp.take_along_axis(excess / lengths, worst[:, None], 1) * along[worst]

        offset = lax.fori_loop(0, _PROJECTIONS, project, (shares - middle) @ self.free)
        return middle + offset / jnp.maximum(jnp.max(offset @ along.T / room, 1), 1.0)[:, None]

    def _on_steps(self, shares: Array) -> Array:
        middle, step = jnp.mean(self.pool, 0), jnp.asarray(self.step)

        def settle(tries: Array, move: tuple[Array, Array]) -> tuple[Array, None]:
            index, direction = move
            own, unit = tries[..., index], jnp.where(step[index] > 0, step[index], 1.0)
            gap = jnp.where(step[index] > 0, jnp.round(own / unit) * unit - own, 0.0)
            choices = (self._coordinates[index] > 0) & (self.grid.rank >= 0)
            apart = jnp.where(choices, jnp.abs(self.levels - own[..., None]), jnp.inf)
            gap = jnp.where(choices.any(), jnp.asarray(self.levels)[apart.argmin(-1)] - own, gap)
            return tries + gap[..., None] * direction, None

        tries = shares + jnp.array(_RETREATS)[:, None, None] * (middle - shares)
        tries = lax.scan(settle, tries, (self.order, self.rounding))[0]
        off = (tries - middle) - (tries - middle) @ self.free
        sound = jnp.all(tries @ self.normals.T <= self.offsets + _TOLERANCE, -1)
        sound &= jnp.all(jnp.abs(off) <= _TOLERANCE, -1)
        nearest = jnp.argmin(jnp.sum((shares[:, None] - self.anchors) ** 2, -1), 1)
        first = tries[jnp.argmax(sound, 0), jnp.arange(len(shares))]
        return jnp.where(sound.any(0)[:, None], first, jnp.asarray(self.anchors)[nearest])

    def snap(self, points: Array, avoid: Array | None = None) -> Array:
        shares = self._on_steps(self._inside(self._shares(points)))
        return self.grid.snap(self._placed(points, shares), avoid)

    def spread(self, uniform: Array) -> Array:
        """A point of the pool, moved by one more step of hit-and-run unless a scale is log."""
        pool, digits = jnp.asarray(self.pool), (uniform @ self._coordinates.T) * _POOL
        first, second = (jnp.clip(digits[:, i].astype(int), 0, _POOL - 1) for i in (0, -1))
        start, move = pool[first], pool[second - 1] - pool[second - 2]
        rates = move @ self.normals.T
        reach = jnp.maximum(self.offsets - start @ self.normals.T, 0.0) / jnp.abs(rates)
        ahead, back = (jnp.min(reach, 1, where=s * rates > 1e-6, initial=1e3) for s in (1, -1))
        shares = start + ((ahead + back) * (digits[:, 0] % 1) - back)[:, None] * move
        shares = jnp.where(jnp.any(self._coordinates * self.grid.log_ratio), start, shares)
        return self.snap(self._placed(self.grid.spread(uniform), shares))


def _rounding(region: Region) -> tuple[np.ndarray, np.ndarray]:
    """The coarsest steps first, each by the shortest move that leaves the earlier ones alone."""
    sizes = [1.0 if index in region.levels else step for index, step in enumerate(region.step)]
    order, free, rows = np.argsort(np.negative(sizes), kind="stable"), region.free, []
    for index in order:
        if free[index, index] > 1e-9:
            rows.append(free[index] / free[index, index])
            free = free - np.outer(free[index], rows[-1])
        else:
            rows.append(np.eye(len(order))[index])
    return np.array(rows), order.astype(np.int32)


@functools.lru_cache(maxsize=8)
def _arrays(space: Space, region: Region) -> tuple[np.ndarray, ...]:
    anchors = np.array([region.shares(setting) for setting in space.scatter(0)])
    normals, offsets = region.faces
    # Padding is 0 ≤ 1, so that a further constraint seldom needs a new program.
    more = _FACES - np.sum(~region.equal) % _FACES
    shares = {region.involved[index]: levels for index, levels in region.levels.items()}
    return (
        np.eye(len(space.parameters))[region.involved],
        region.step,
        np.concatenate([shares.get(i, np.zeros(width)) for i, width in enumerate(space.widths)]),
        np.pad(normals, ((0, more), (0, 0))),
        np.pad(offsets, (0, more), constant_values=1.0),
        region.free,
        *_rounding(region),
        sampling.uniform(region, _POOL),
        np.resize(anchors, (_ANCHORS, len(region.step))),
    )


def domain(
    space: Space, barred: Sequence[Setting] = (), seed: int = 0, shunned: Sequence[Setting] = ()
) -> Domain:
    """As `grid`, within the space's constraints if it has any."""
    base = grid(space, barred, seed, shunned)
    if space.region is None:
        return base
    return Constrained(base, *map(np.copy, _arrays(space, space.region)))
