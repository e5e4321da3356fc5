"""A user's surrogate, presented as the posterior that acquisitions expect."""

from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from cpbo_jax.errors import require
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Centre, PairMoments, Projection
from cpbo_jax.model.surrogate import VARIANCE, Thurstonian
from cpbo_jax.parts.user import UserPart, blamed, shaped
from cpbo_jax.pytree import traced


class Prediction(Protocol):
    """A pytree over the unit cube. Its `gamma` and `sigma`, if any, replace the settings'."""

    def mean(self, points: Float[Array, "m dim"], /) -> Float[Array, " m"]: ...

    def covariance(
        self, left: Float[Array, "m dim"], right: Float[Array, "n dim"], /
    ) -> Float[Array, "m n"]: ...


@traced
@dataclass(frozen=True)
class Predicted:
    """Has the methods of `Posterior`, all from the model's mean and covariance."""

    label: str
    data: Comparisons
    judge: Judge
    model: Any  # a `Prediction`, or one with a mean alone

    @property
    def magnitude(self) -> Array:
        return jnp.max(self.variance(self.project(self.data.points)))

    @property
    def landmarks(self) -> tuple[Array, Array]:
        return self.data.points, self.data.mask

    def mean(self, points: Array) -> Array:
        with blamed(self.label):
            mean = self.model.mean(points)
        return shaped(f"mean of {self.label}", mean, (len(points),), "a value per point")

    def _between(self, left: Array, right: Array) -> Array:
        with blamed(self.label):
            matrix = self.model.covariance(left, right)
        return shaped(f"covariance of {self.label}", matrix, (len(left), len(right)), "a matrix")

    def _paired(self, left: Array, right: Array) -> Array:
        paired = jax.vmap(lambda a, b: self._between(a[None], b[None])[0, 0])
        return paired(*jnp.broadcast_arrays(left, right))

    def project(self, points: Array) -> Projection:
        nothing = jnp.zeros((0, len(points)))
        return Projection(points, self.mean(points), nothing, nothing)

    def pair(self, candidates: Array, references: Array) -> PairMoments:
        return self.compare(self.project(candidates), self.project(references))

    def compare(self, first: Projection, second: Projection) -> PairMoments:
        variance = self.variance(first) + self.variance(second)
        variance -= 2 * self._paired(first.points, second.points)
        return PairMoments(
            first.mean - second.mean, jnp.maximum(variance, MIN_VARIANCE), second.mean
        )

    def variance(self, at: Projection) -> Array:
        return jnp.maximum(self._paired(at.points, at.points), MIN_VARIANCE)

    def covariance(self, first: Projection, second: Projection) -> Array:
        return self._between(first.points, second.points)

    def centred_variance(self, centre: Centre, at: Projection) -> Array:
        shared = centre.weights @ self._between(centre.points, at.points)
        return self.variance(at) - 2 * shared + centre.variance


class UserSurrogate(UserPart, Thurstonian):
    offers = (VARIANCE,)

    def fitted(self, key: Array, data: Comparisons) -> Predicted:
        model: Prediction = self.call(key, data, self)
        require(
            hasattr(model, "mean")
            and not jax.tree_util.all_leaves([model])
            and not any(map(callable, jax.tree.leaves(model))),
            f"{self.label} must return a NamedTuple of arrays with the methods mean and "
            f"covariance, but returned a {type(model).__name__}",
        )
        threshold = getattr(model, "gamma", self.gamma) if self.ties else 0.0
        values = threshold, getattr(model, "sigma", self.sigma), self.floor
        gamma, sigma, floor = (
            shaped(self.label, value, (), "gamma and sigma").astype(float) for value in values
        )
        return Predicted(self.label, data, Judge(gamma, sigma, floor), model)
