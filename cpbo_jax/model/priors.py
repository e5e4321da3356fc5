"""What is known of the utility beforehand: the values of `model.prior`.

The utility is the GP plus β × a guess at it. The guess is scaled to have, over the box, the GP's
prior variance, and β ~ N(trust, trust_spread²) is integrated out with the rest of f. So the
answers decide how far the guess is believed, and a wrong one is soon set aside.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from cpbo_jax import miscompile
from cpbo_jax.model.draws import constant, sobol
from cpbo_jax.model.surrogate import WHITENED
from cpbo_jax.parts.guard import shaped
from cpbo_jax.parts.part import Bound, Kind, Part
from cpbo_jax.parts.settings import Section, context, declared, real
from cpbo_jax.space.domain import Domain

_PROBES = 64  # points, on which a guess is scaled
_BUMP, _RIDGE = 0.1, 1e-3  # of a surface through a table: squared width for each dimension; slack


@declared
class GuessSettings(Section):
    prior: str = "none"  # or the import path of your own function
    trust: float = real(0.2, zero=True)
    trust_spread: float = real(0.3, zero=True)
    domain: Domain | None = context()  # in whose units the guess takes its points


S = TypeVar("S", bound=GuessSettings)


class PriorMean(Protocol):
    """A guess at the utility, in any units, at a point in the units of the bounds."""

    def __call__(self, point: Float[Array, " width"], /) -> Float[Array, ""]: ...


def _guard(call: Callable[..., Any], label: str, domain: Domain, cube: Array) -> Array:
    def one(point: Array) -> Array:
        return shaped(label, call(point), (), "one number").astype(cube.dtype)

    return jax.vmap(miscompile.avoided(one))(domain.decode(cube))


def _nothing(domain: Domain, cube: Array) -> Array:
    return jnp.zeros(len(cube))


PRIORS: Kind[Part] = Kind(
    "prior", "model.prior", {"none": Part(_nothing)}, ("point",), Part(_guard, needs=(WHITENED,))
)


def _bumps(left: Any, right: Any) -> Any:
    squared = (left**2).sum(1)[:, None] + (right**2).sum(1) - 2 * left @ right.T
    return squared.__array_namespace__().exp(-squared / (_BUMP * left.shape[1]))


def _surface(domain: Domain, cube: Array, points: Array, weights: Array) -> Array:
    return _bumps(cube, points) @ weights


def through(points: np.ndarray, values: np.ndarray) -> Bound:
    """The guess that passes smoothly near these values, at these points of the unit cube."""
    gram = _bumps(points, points) + _RIDGE * np.eye(len(points))
    weights = np.linalg.solve(gram, (values - values.mean()) / (np.ptp(values) or 1.0))
    return Bound(Part(_surface), {"points": points, "weights": weights})


class Guess(NamedTuple):
    """Its values have mean 0 and variance 1 over the domain."""

    function: Bound  # of the domain, and rows of the unit cube
    domain: Domain
    level: Array
    deviation: Array
    trust: Array | float
    trust_spread: Array | float

    def __call__(self, points: Array) -> Array:
        """At points of the unit cube on the last axis."""
        values = self.function(self.domain, points.reshape(-1, points.shape[-1]))
        return (values.reshape(points.shape[:-1]) - self.level) / self.deviation


def on(domain: Domain, settings: S) -> S:
    """The domain is left out where no guess needs it, so that all domains share a fit."""
    return dataclasses.replace(settings, domain=domain) if "prior" in settings.own else settings


def guess(settings: GuessSettings) -> Guess | None:
    """A guess that is the same everywhere says nothing, and counts as 0."""
    if (function := settings.own.get("prior")) is None:
        return None
    domain = settings.domain
    assert domain is not None
    values = function(domain, domain.spread(constant(sobol(_PROBES, domain.dim))))
    size = jnp.maximum(jnp.max(jnp.abs(values)), jnp.finfo(values.dtype).tiny)
    shares = values / size  # whose squares neither overflow nor vanish
    deviation = jnp.where(jnp.ptp(values) == 0, jnp.inf, size * jnp.std(shares))
    level = size * jnp.mean(shares)
    return Guess(function, domain, level, deviation, settings.trust, settings.trust_spread)
