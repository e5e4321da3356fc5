"""What is known of the utility beforehand: the values of `model.prior`.

The utility is the GP plus β × a guess at it. The guess is scaled to have, over the box, the GP's
prior variance, and β ~ N(trust, trust_spread²) is integrated out with the rest of f. So the
answers decide how far the guess is believed, and a wrong one is soon set aside.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax import miscompile
from cpbo_jax.model.maths.draws import constant, sobol
from cpbo_jax.parts.fields import internal
from cpbo_jax.parts.part import Kind, Named
from cpbo_jax.parts.user import UserPart, shaped
from cpbo_jax.space.domain import Domain

_PROBES = 64  # points, on which a guess is scaled
_BUMP, _RIDGE = 0.1, 1e-3  # of a surface through a table: squared width for each dimension; slack


class PriorMean(Named):
    """A guess at the utility, in any units. This one says nothing."""

    name: str = "none"
    domain: Domain = internal()  # left out where there is no guess, so that all domains share a fit

    def __call__(self, cube: Array) -> Array:
        """At rows of the unit cube."""
        return jnp.zeros(len(cube))


class UserPrior(UserPart, PriorMean):
    """A user's function takes one point, in the units of the bounds."""

    def __call__(self, cube: Array) -> Array:
        def one(point: Array) -> Array:
            return shaped(self.label, self.call(point), (), "one number").astype(cube.dtype)

        return jax.vmap(miscompile.avoided(one))(self.domain.decode(cube))


PRIORS = Kind("prior", "model.prior", {"none": PriorMean}, UserPrior, ("point",))


def _bumps(left: Any, right: Any) -> Any:
    squared = (left**2).sum(1)[:, None] + (right**2).sum(1) - 2 * left @ right.T
    return squared.__array_namespace__().exp(-squared / (_BUMP * left.shape[1]))


class _Surface(PriorMean):
    name: str = "surface"
    points: Any = internal()
    weights: Any = internal()

    def __call__(self, cube: Array) -> Array:
        return _bumps(cube, self.points) @ self.weights


def through(points: np.ndarray, values: np.ndarray, domain: Domain) -> PriorMean:
    """The guess that passes smoothly near these values, at these points of the unit cube."""
    gram = _bumps(points, points) + _RIDGE * np.eye(len(points))
    weights = np.linalg.solve(gram, (values - values.mean()) / (np.ptp(values) or 1.0))
    return _Surface(domain=domain, points=points, weights=weights)


class Guess(NamedTuple):
    """Its values have mean 0 and variance 1 over the domain."""

    function: PriorMean
    level: Array
    deviation: Array
    trust: Array | float
    trust_spread: Array | float

    def __call__(self, points: Array) -> Array:
        """At points of the unit cube on the last axis."""
        values = self.function(points.reshape(-1, points.shape[-1]))
        return (values.reshape(points.shape[:-1]) - self.level) / self.deviation


def guess(function: PriorMean, trust: float, trust_spread: float) -> Guess:
    """A guess that is the same everywhere says nothing, and counts as 0."""
    values = function(function.domain.spread(constant(sobol(_PROBES, function.domain.dim))))
    size = jnp.maximum(jnp.max(jnp.abs(values)), jnp.finfo(values.dtype).tiny)
    shares = values / size  # whose squares neither overflow nor vanish
    deviation = jnp.where(jnp.ptp(values) == 0, jnp.inf, size * jnp.std(shares))
    return Guess(function, size * jnp.mean(shares), deviation, trust, trust_spread)
