"""Stationary kernels with one lengthscale per dimension."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from cpbo_jax.pytree import traced


def _distance(squared: Array) -> Array:
    """The square root, with a finite gradient at zero."""
    return jnp.sqrt(squared + 1e-20)


def _rbf(squared: Array) -> Array:
    return jnp.exp(-0.5 * squared)


def _matern52(squared: Array) -> Array:
    r = math.sqrt(5) * _distance(squared)
    return (1 + r + 5 / 3 * squared) * jnp.exp(-r)


def _matern32(squared: Array) -> Array:
    r = math.sqrt(3) * _distance(squared)
    return (1 + r) * jnp.exp(-r)


CORRELATIONS: dict[str, Callable[[Array], Array]] = {
    "rbf": _rbf,
    "matern52": _matern52,
    "matern32": _matern32,
}


@traced
@dataclass(frozen=True)
class Kernel:
    """k = scale × (trend + detail × fine), with r the distance in lengthscales.

    The trend is the named correlation of r. The fine term, if there is one, is Matérn 3/2 of
    r / `detail_length`: it takes up ripples that would otherwise bend the trend.
    """

    name: str
    lengthscale: Array
    scale: Array  # a variance
    detail: Array | None = None
    detail_length: Array | float = 1.0

    @property
    def variance(self) -> Array:
        return self.scale if self.detail is None else self.scale * (1 + self.detail)

    def paired(self, left: Array, right: Array) -> Array:
        """k between points on the last axis, broadcasting over the others."""
        inverse = 1 / self.lengthscale
        # An unrolled sum of exact differences: it vectorises over points and never cancels.
        gaps = [(left[..., i] - right[..., i]) * inverse[i] for i in range(left.shape[-1])]
        squared = sum((gap * gap for gap in gaps[1:]), gaps[0] * gaps[0])
        correlation = CORRELATIONS[self.name](squared)
        if self.detail is not None:
            correlation += self.detail * _matern32(squared * (1 / self.detail_length**2))
        return self.scale * correlation

    def __call__(self, left: Array, right: Array) -> Array:
        return self.paired(left[:, None], right[None])

    def gram(self, points: Array, mask: Array, jitter: Array | float) -> Array:
        """K + jitter × I, with an identity block for padding."""
        matrix = jnp.where(mask[:, None] & mask[None], self(points, points), 0.0)
        return matrix + jnp.eye(len(points)) * jnp.where(mask, jitter, 1.0)
