"""Kernels with one lengthscale per dimension: the values of `model.kernel`."""

import math
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from cpbo_jax import miscompile
from cpbo_jax.model.gp.priors import Guess
from cpbo_jax.parts.part import Kind, Named, Trait, built_in
from cpbo_jax.parts.user import UserPart, shaped
from cpbo_jax.pytree import traced

STATIONARY = Trait("model.kernel", "known spectrum")
MANY_DIMENSIONS = 16  # from which distances and searches take another way


class Correlation(Named):
    """A kernel before its output scale."""

    def __call__(self, left: Array, right: Array, lengthscale: Array) -> Array:
        """Between points of the unit cube on the last axis, broadcasting over the others."""
        raise NotImplementedError


def squared_distances(left: Array, right: Array, inverse: Array | float = 1.0) -> Array:
    """The squared distances between two sets of rows, in units of 1 / `inverse`, as one product.

    Measured from one of the points, the terms that cancel are no larger than the distances within
    its set. The lengths are a part of the product, or XLA would sum them anew for every pair.
    """
    left, right = (left - left[0]) * inverse, (right - left[0]) * inverse
    own, other = (jnp.sum(side**2, 1, keepdims=True) for side in (left, right))
    left = jnp.hstack([-2 * left, own, jnp.ones_like(own)])
    return jnp.maximum(left @ jnp.hstack([right, jnp.ones_like(other), other]).T, 0.0)


def _squared(left: Array, right: Array, lengthscale: Array) -> Array:
    """The squared distance in lengthscales, between points on the last axis.

    In few dimensions it is an unrolled sum of exact differences, which vectorises over points.
    """
    inverse = 1 / lengthscale
    if len(inverse) >= MANY_DIMENSIONS:
        if left.ndim == right.ndim == 3 and left.shape[1] == right.shape[0] == 1:
            return squared_distances(left[:, 0], right[0], inverse)
        return jnp.sum(((left - right) * inverse) ** 2, -1)
    gaps = [(left[..., i] - right[..., i]) * inverse[i] for i in range(left.shape[-1])]
    return sum((gap * gap for gap in gaps[1:]), gaps[0] * gaps[0])


def _distance(squared: Array) -> Array:
    """The square root, with a finite gradient at zero."""
    return jnp.sqrt(squared + 1e-20)


def _matern32(squared: Array) -> Array:
    r = math.sqrt(3) * _distance(squared)
    return (1 + r) * jnp.exp(-r)


class Stationary(Correlation):
    """Its spectrum is Student's t with `freedom` degrees, or normal without."""

    offers = (STATIONARY,)
    freedom: ClassVar[int | None] = None


class Rbf(Stationary):
    name: str = "rbf"

    def __call__(self, left: Array, right: Array, lengthscale: Array) -> Array:
        return jnp.exp(-0.5 * _squared(left, right, lengthscale))


class Matern52(Stationary):
    name: str = "matern52"
    freedom = 5

    def __call__(self, left: Array, right: Array, lengthscale: Array) -> Array:
        squared = _squared(left, right, lengthscale)
        r = math.sqrt(5) * _distance(squared)
        return (1 + r + 5 / 3 * squared) * jnp.exp(-r)


class Matern32(Stationary):
    name: str = "matern32"
    freedom = 3

    def __call__(self, left: Array, right: Array, lengthscale: Array) -> Array:
        return _matern32(_squared(left, right, lengthscale))


class UserKernel(UserPart, Correlation):
    """A user's function takes one point on each side."""

    def __call__(self, left: Array, right: Array, lengthscale: Array) -> Array:
        def one(left: Array, right: Array) -> Array:
            value = self.call(left, right, lengthscale)
            return shaped(self.label, value, (), "one number").astype(left.dtype)

        return jnp.vectorize(miscompile.avoided(one), signature="(d),(d)->()")(left, right)


KERNELS = Kind(
    "kernel", "model.kernel", built_in(Correlation), UserKernel, ("left", "right", "lengthscale")
)


@traced
@dataclass(frozen=True)
class Kernel:
    """The prior of f: k = scale × (trend + detail × fine), with mean 0.

    The fine term, if there is one, is Matérn 3/2 with `detail_length` times the lengthscales: it
    takes up ripples that would otherwise bend the trend. A guess g at the utility makes the mean
    √scale × trust × g(x), and adds scale × trust_spread² × g(x) g(x') to k.
    """

    trend: Correlation
    lengthscale: Array
    scale: Array  # a variance
    detail: Array | None = None
    detail_length: Array | float = 1.0
    guess: Guess | None = None

    @property
    def variance(self) -> Array:
        """The prior variance, if that is the same at every point."""
        return self.scale if self.detail is None else self.scale * (1 + self.detail)

    @property
    def _stationary(self) -> bool:
        return STATIONARY in self.trend.offers and self.guess is None

    def mean(self, points: Array) -> Array:
        if self.guess is None:
            return jnp.zeros(points.shape[:-1])
        return jnp.sqrt(self.scale) * self.guess.trust * self.guess(points)

    def diagonal(self, points: Array) -> Array:
        return self.variance if self._stationary else self.paired(points, points)

    def apart(self, left: Array, right: Array) -> Array:
        """Half the prior variance of f(left) − f(right)."""
        if self._stationary:
            return self.variance - self.paired(left, right)
        return (self.diagonal(left) + self.diagonal(right)) / 2 - self.paired(left, right)

    def paired(self, left: Array, right: Array) -> Array:
        """k between points on the last axis, broadcasting over the others."""
        correlation = self.trend(left, right, self.lengthscale)
        if self.detail is not None:
            squared = _squared(left, right, self.lengthscale)
            correlation += self.detail * _matern32(squared * (1 / self.detail_length**2))
        if self.guess is not None:
            correlation += self.guess.trust_spread**2 * self.guess(left) * self.guess(right)
        return self.scale * correlation

    def __call__(self, left: Array, right: Array) -> Array:
        return self.paired(left[:, None], right[None])

    def gram(self, points: Array, mask: Array, jitter: Array | float) -> Array:
        """K + jitter × I, with an identity block for padding."""
        matrix = jnp.where(mask[:, None] & mask[None], self(points, points), 0.0)
        return matrix + jnp.eye(len(points)) * jnp.where(mask, jitter, 1.0)
