"""Generated problems: a utility for every key, on the unit cube, with a known maximum of 1.

Each shape is a loss that is 0 at the maximiser and positive elsewhere. It sees the offset from the
maximiser, rotated, stretched, and in units in which a uniform point lies about 1 away. The utility
is 1 less the loss, scaled so that it is near 0 where it is worst.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial
from jaxtyping import Float, Int, PRNGKeyArray

from cpbo_jax import miscompile
from cpbo_jax.errors import require_choice, require_count
from cpbo_jax.model.fitted import pure
from cpbo_jax.numerics import seeded
from cpbo_jax.simulation.problem import Landscape
from cpbo_jax.space.bounds import MAX_DIM
from cpbo_jax.space.domain import Domain

NAME, SPLITS = "synthetic", ("test", "tuning")
_OVERHANG = 0.08  # a maximiser is drawn this far beyond each face, and then clipped to it
_RIVALS, _WAVES, _SCREEN, _CLIMB = 4, 48, 256, 24
_STREAM = 0x5EED  # keeps these draws apart from a run's, which derive from the same key


class Synthetic(NamedTuple):
    """One generated problem, as a pytree of arrays."""

    shape: Int[Array, ""]  # its place in `SHAPES`
    maximiser: Float[Array, " dim"]
    frame: Float[Array, "dim dim"]  # from an offset in the cube to the shape's own coordinates
    knobs: Float[Array, " 3"]  # uniform in [0, 1]; each shape reads them in its own way
    rivals: Float[Array, "rivals dim"]  # the lesser peaks
    frequencies: Float[Array, "waves dim"]  # of the GP draw
    phases: Float[Array, " waves"]
    worst: Float[Array, ""]  # the largest loss among some uniform points

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),) * self.maximiser.shape[-1]

    @property
    def best(self) -> float:
        return 1.0

    def utility(self, point: Float[Array, " dim"]) -> Float[Array, ""]:
        return _utility(self, jnp.asarray(point, float))


def _between(knob: Array, low: float, high: float) -> Array:
    return low + knob * (high - low)


def _squared(offset: Array) -> Array:
    return jnp.mean(offset**2, -1)


def _power(squared: Array, exponent: Array) -> Array:
    """A power of a distance. It is exactly 0 at 0, and has a finite gradient there."""
    return jnp.where(squared > 0, jnp.maximum(squared, 1e-30) ** (exponent / 2), 0.0)


def _bowl(problem: Synthetic, point: Array, offset: Array) -> Array:
    return _power(_squared(offset), _between(problem.knobs[0], 1.5, 2.5))


def _ridge(problem: Synthetic, point: Array, offset: Array) -> Array:
    """A bent crest, from sharp to round, that rises slowly along its length."""
    along, bend = offset[0], _between(problem.knobs[0], 0.0, 0.8)
    across = _squared((offset - bend * along**2).at[0].set(0.0))
    slope = _between(problem.knobs[1], 0.03, 0.2)
    return _power(across, _between(problem.knobs[2], 1.0, 2.0)) + slope * along**2


def _cone(problem: Synthetic, point: Array, offset: Array) -> Array:
    return _power(_squared(offset), _between(problem.knobs[0], 0.5, 1.2))


def _peaks(problem: Synthetic, point: Array, offset: Array) -> Array:
    width = _between(problem.knobs[0], 0.3, 0.7)
    heights = _between(problem.knobs[1], 0.6, 0.95) ** jnp.arange(1, _RIVALS + 1)
    others = _squared((point - problem.rivals) @ problem.frame.T)
    lesser = jnp.max(heights / (1 + others / width**2))
    return 1 - jnp.maximum(1 / (1 + _squared(offset) / width**2), lesser)


def _ripples(problem: Synthetic, point: Array, offset: Array) -> Array:
    ripple = jnp.mean(jnp.sin(_between(problem.knobs[0], 4.0, 12.0) * offset) ** 2)
    trend = _power(_squared(offset), _between(problem.knobs[1], 1.0, 2.0))
    return trend + _between(problem.knobs[2], 0.1, 0.5) * ripple


def _plateau(problem: Synthetic, point: Array, offset: Array) -> Array:
    """One hill on a plain that is all but flat."""
    squared = _squared(offset)
    return 1 - jnp.exp(-squared / _between(problem.knobs[0], 0.3, 0.6) ** 2) + 0.01 * squared


def _waves(problem: Synthetic, point: Array) -> Array:
    """A GP draw of unit variance, by random Fourier features."""
    return jnp.sum(jnp.cos(problem.frequencies @ point + problem.phases)) * (2 / _WAVES) ** 0.5


def _gp(problem: Synthetic, point: Array, offset: Array) -> Array:
    """Its maximiser was searched for. Any higher ground that the search missed is folded down."""
    gap = _waves(problem, problem.maximiser) - _waves(problem, point)
    return jnp.abs(gap) + 0.05 * _squared(offset)


def _idle(problem: Synthetic, point: Array, offset: Array) -> Array:
    """Its frame ignores some of the parameters."""
    return _power(_squared(offset), _between(problem.knobs[0], 1.0, 2.0))


def _basin(problem: Synthetic, point: Array, offset: Array) -> Array:
    """Steep walls around a gently rolling floor, on which points differ by little."""
    squared = _squared(offset)
    rolls = jnp.mean(jnp.sin(_between(problem.knobs[0], 1.5, 5.0) * offset) ** 2)
    floor = _between(problem.knobs[1], 0.05, 0.5) * (squared + rolls)
    return _power(squared, _between(problem.knobs[2], 4.0, 6.0)) + floor


def _funnel(problem: Synthetic, point: Array, offset: Array) -> Array:
    """The logarithm of a bent valley: each halving of the distance gains as much as the last."""
    valley = _squared(offset.at[1:].add(-problem.knobs[0] * offset[0] ** 2))
    return jnp.log(1 + valley / 0.3 ** _between(problem.knobs[1], 3.0, 7.0))


def _additive(problem: Synthetic, point: Array, offset: Array) -> Array:
    """A kinked, wavy term for each parameter. They differ in weight, and from side to side."""
    away = (point - problem.maximiser) * jnp.linalg.norm(problem.frame, axis=0)
    steep = jnp.where(away > 0, problem.rivals[0], problem.rivals[1]) + 0.1
    waves = problem.knobs[0] ** 2 * jnp.sin(_between(problem.knobs[1], 2.0, 8.0) * away) ** 2
    return jnp.mean(steep * (jnp.abs(away) + waves))


_LOSSES = (
    *(_bowl, _ridge, _cone, _peaks, _ripples, _plateau),
    *(_gp, _idle, _basin, _funnel, _additive),
)
SHAPES = tuple(loss.__name__.lstrip("_") for loss in _LOSSES)
SHAPES_OF = {"test": 8, "tuning": len(SHAPES)}
"""Each split has the first so many. The test split's problems stay, so that results compare."""


def _loss(problem: Synthetic, point: Array) -> Array:
    offset = problem.frame @ (point - problem.maximiser)
    return lax.switch(problem.shape, _LOSSES, problem, point, offset)


@pure
@miscompile.avoided
def _utility(problem: Synthetic, point: Array) -> Array:
    return 1 - _loss(problem, point) / problem.worst


def _rotation(mirrors: Array) -> Array:
    """The product of reflections in random planes, which needs no library call in a batch."""

    def reflect(frame: Array, normal: Array) -> tuple[Array, None]:
        return frame - 2 * jnp.outer(normal, normal @ frame) / (normal @ normal), None

    return lax.scan(reflect, jnp.eye(len(mirrors)), mirrors)[0]


def _summit(problem: Synthetic, screen: Array) -> Array:
    """The summit of the GP draw, found by ascent from the best of these points."""
    height = functools.partial(_waves, problem)
    rate = 0.25 / jnp.mean(problem.frequencies**2)

    def climb(_: int, point: Array) -> Array:
        return jnp.clip(point + rate * jax.grad(height)(point), 0.0, 1.0)

    return lax.fori_loop(0, _CLIMB, climb, screen[jnp.argmax(jax.vmap(height)(screen))])


@functools.partial(pure, static=(1,))
def _drawn(key: Array, dim: int, split: Array | int) -> Synthetic:
    keys = iter(jax.random.split(jax.random.fold_in(key, _STREAM + split), 12))

    # Drawn in float32, so that a key has the same problem in either precision.
    def uniform(*shape: int) -> Array:
        return jax.random.uniform(next(keys), shape, jnp.float32).astype(float)

    def normal(*shape: int) -> Array:
        return jax.random.normal(next(keys), shape, jnp.float32).astype(float)

    shapes = jnp.array([SHAPES_OF[name] for name in SPLITS])[split]
    shape, knobs = jnp.floor(shapes * uniform()).astype(jnp.int32), uniform(3)
    order = jnp.argsort(jnp.argsort(uniform(dim)))
    active = (shape != SHAPES.index("idle")) | (order <= knobs[1] * (dim // 2))
    stretches = jnp.exp(0.35 * normal(dim))
    frame = stretches[:, None] * _rotation(normal(dim, dim)) * active
    frame *= jnp.sqrt(6 * dim / jnp.sum(frame**2))  # two uniform numbers differ by √(1/6)
    maximiser = jnp.clip(_between(uniform(dim), -_OVERHANG, 1 + _OVERHANG), 0.0, 1.0)
    frequencies = normal(_WAVES, dim) @ frame * _between(knobs[0], 1.2, 3.5) / dim**0.5
    waves, screen = (frequencies, 2 * jnp.pi * uniform(_WAVES)), uniform(_SCREEN, dim)
    problem = Synthetic(shape, maximiser, frame, knobs, uniform(_RIVALS, dim), *waves, jnp.ones(()))
    maximiser = jnp.where(shape == SHAPES.index("gp"), _summit(problem, screen), maximiser)
    problem = problem._replace(maximiser=maximiser)
    return problem._replace(worst=jnp.max(jax.vmap(_loss, (None, 0))(problem, screen)))


def _failing(problem: Synthetic, normals: Array, edge: Array, point: Array) -> Array:
    """NaN beyond a bent plane."""
    return jnp.where(
        _height(normals, point - problem.maximiser) > edge, jnp.nan, problem.utility(point)
    )


def _height(normals: Array, offsets: Array) -> Array:
    return offsets @ normals[0] + (offsets @ normals[1]) * (offsets @ normals[2]) / 2


def _with_failures(key: Array, problem: Synthetic, share: Array | float) -> Partial:
    """This share of the box fails, up to a half, and never the maximiser.

    Of eight such regions, half of the problems take the one that comes closest to it.
    """
    keys, dim = jax.random.split(jax.random.fold_in(key, _STREAM - 1), 3), len(problem.maximiser)
    drawn = jax.random.normal(keys[0], (4, 3, dim), jnp.float32).astype(float)
    drawn /= jnp.linalg.norm(drawn, axis=2, keepdims=True)
    # Of a region and its mirror image, one leaves the maximiser alone.
    options = jnp.vstack([drawn, drawn * jnp.array([-1, -1, 1])[:, None]])
    offsets = jax.random.uniform(keys[1], (_SCREEN, dim), jnp.float32) - problem.maximiser
    edges = jnp.quantile(jax.vmap(_height, (0, None))(options, offsets), 1 - share, axis=1)
    order = jnp.where(
        jax.random.bernoulli(keys[2], jnp.float32(0.5)), edges, jnp.arange(len(edges))
    )
    chosen = jnp.argmin(jnp.where(edges >= 0, order, jnp.inf))
    return Partial(_failing, problem, options[chosen], edges[chosen])


def draw_problem(key: PRNGKeyArray | Array, dim: int, split: str = "test") -> Synthetic:
    """A generated problem, with `utility`, `bounds`, `best`, `maximiser` and `shape`.

    `jax.random.key(seed)` gives the problem that this seed meets in a sweep of `problem=synthetic`.
    Tune on `split="tuning"`, and report on "test".
    """
    require_count("dim", dim, 1, MAX_DIM)
    require_choice("split", split, SPLITS)
    return _drawn(key, dim, SPLITS.index(split))


class Generator(NamedTuple):
    """Stands in for a `Landscape` until the seed is known, so one program serves every problem."""

    split: Array | int
    domain: Domain
    failing: Array | float | None = None  # the share of the box in which nothing can be made

    def of_seed(self, seed: Array) -> Landscape:
        return self.of_key(seeded(seed))

    def of_key(self, key: Array) -> Landscape:
        problem = _drawn(key, self.domain.dim, self.split)
        if self.failing is None:
            return Landscape(Partial(_utility, problem), self.domain, problem.shape)
        return Landscape(_with_failures(key, problem, self.failing), self.domain, problem.shape)
