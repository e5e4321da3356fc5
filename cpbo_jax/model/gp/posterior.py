"""The whitened Gaussian posterior that the built-in surrogates return."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.kernels import Kernel
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.maths.fusing import one_kernel

MIN_VARIANCE = 1e-8


class PairMoments(NamedTuple):
    """Posterior moments of d = f(candidate) − f(reference), and the reference's mean."""

    difference: Array
    variance: Array
    reference_mean: Array


class Projection(NamedTuple):
    """Points as the posterior sees them, one column each."""

    points: Array
    mean: Array
    prior: Array  # a = L⁻¹ k(Z, x)
    posterior: Array  # b = Cᵀ a; the covariance is k(x, x') − aᵀa' + bᵀb'


@one_kernel
def _less(prior: Array, explained: Array, left: Array) -> Array:
    """Joined to the kernel's arithmetic, this would overwrite a product, and not be vectorised."""
    return prior - (explained - left)


class Posterior(NamedTuple):
    """f(Z) = μ(Z) + L v at the inducing points Z, with L Lᵀ = K and q(v) = N(m, C Cᵀ).

    All points are rows in the unit cube.
    """

    data: Comparisons
    kernel: Kernel
    judge: Judge
    inducing: Array  # Z: the data's points, or a bounded choice of them
    used: Array  # how many of those are real
    whitener: Array  # L⁻¹
    whitened_mean: Array  # m
    whitened_root: Array  # Cᵀ

    @property
    def magnitude(self) -> Array:
        """The size of the terms that cancel in a covariance, which sets its rounding error."""
        return jnp.max(self.kernel.diagonal(self.data.points))

    @property
    def mask(self) -> Array:
        return jnp.arange(len(self.inducing)) < self.used

    @property
    def landmarks(self) -> tuple[Array, Array]:
        """Queried points that stand for them all, the good ones above all, and which are real."""
        bounded = len(self.inducing) < len(self.data.points)
        return (self.inducing, self.mask) if bounded else (self.data.points, self.data.mask)

    def _cross(self, points: Array) -> Array:
        return jnp.where(self.mask[:, None], self.kernel(self.inducing, points), 0.0)

    def mean(self, points: Array) -> Array:
        """The posterior mean of the utility."""
        learned = (self.whitened_mean @ self.whitener) @ self._cross(points)
        return self.kernel.mean(points) + learned

    def pair(self, candidates: Array, references: Array) -> PairMoments:
        """Each candidate against its reference; one reference serves all."""
        return self.compare(self.project(candidates), self.project(references))

    def project(self, points: Array) -> Projection:
        prior = self.whitener @ self._cross(points)
        mean = self.kernel.mean(points) + self.whitened_mean @ prior
        return Projection(points, mean, prior, self.whitened_root @ prior)

    def compare(self, first: Projection, second: Projection) -> PairMoments:
        prior, posterior = first.prior - second.prior, first.posterior - second.posterior
        apart = 2 * self.kernel.apart(first.points, second.points)
        variance = apart + jnp.sum(posterior**2 - prior**2, 0)
        return PairMoments(
            first.mean - second.mean, jnp.maximum(variance, MIN_VARIANCE), second.mean
        )

    def variance(self, at: Projection) -> Array:
        variance = self.kernel.diagonal(at.points) + jnp.sum(at.posterior**2 - at.prior**2, 0)
        return jnp.maximum(variance, MIN_VARIANCE)

    def covariance(self, first: Projection, second: Projection) -> Array:
        explained, left = first.prior.T @ second.prior, first.posterior.T @ second.posterior
        return _less(self.kernel(first.points, second.points), explained, left)

    def centred_variance(self, centre: "Centre", at: Projection) -> Array:
        """The posterior variance of f(x) minus the centre."""
        prior, posterior = at.prior - centre.prior, at.posterior - centre.posterior
        shared = centre.weights @ self.kernel(centre.points, at.points)
        apart = self.kernel.diagonal(at.points) - 2 * shared + centre.variance
        return apart + jnp.sum(posterior**2 - prior**2, 0)


class Centre(NamedTuple):
    """A weighted average of f over some points.

    Answers say nothing about the level of f, so only f minus such an average is ever learned.
    """

    points: Array
    weights: Array
    variance: Array  # before what the projections below explain
    mean: Array
    prior: Array
    posterior: Array

    @classmethod
    def of(cls, at: Projection, weights: Array, covariance: Array) -> "Centre":
        """`covariance` is the posterior's, at those points."""
        mean, prior, left = (part @ weights[:, None] for part in (at.mean, at.prior, at.posterior))
        variance = weights @ covariance @ weights + jnp.sum(prior**2 - left**2)
        return cls(at.points, weights, variance, mean, prior, left)

    @classmethod
    def of_data(cls, posterior: Posterior) -> "Centre":
        data, at = posterior.data, posterior.project(posterior.data.points)
        return cls.of(at, data.mask / data.size, posterior.covariance(at, at))

    def centred(self, posterior: Posterior, at: Projection) -> tuple[Array, Array]:
        """The mean and variance of f(x) minus the centre."""
        variance = posterior.centred_variance(self, at)
        return at.mean - self.mean, jnp.maximum(variance, MIN_VARIANCE)
