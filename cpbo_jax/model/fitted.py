"""The fitted model as users see it: in their units, and differentiable in the points."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from cpbo_jax import numerics
from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.linalg import cholesky
from cpbo_jax.pytree import traced
from cpbo_jax.space.domain import Domain

F = TypeVar("F", bound=Callable[..., Any])
Rows = Float[Array, "m width"] | Any
"""Points in the units of the bounds, a row each; lists and NumPy arrays will do."""


def pure(function: F, static: tuple[int, ...] = ()) -> F:
    """Compiled, under the JAX settings that the core needs, whatever the caller's are."""
    jitted = jax.jit(function, static_argnums=static, inline=True)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        with numerics.pinned():
            return jitted(*arguments, **named)

    return call  # type: ignore[return-value]


def rows(name: str, points: Any, width: int) -> Array:
    try:
        array = jnp.asarray(points, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be rows of numbers") from error
    require(
        array.ndim == 2 and array.shape[1] == width,
        f"{name} must have shape (count, {width}), not {array.shape}",
    )
    return array


@traced
@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """The posterior over the utility. Answers fix only its differences, never its level.

    Where judges are told apart, `gamma`, `sigma` and `lapse` have an entry for each.
    """

    domain: Domain
    posterior: Posterior
    gaussian: bool = True  # False for a surrogate that has only a mean

    @property
    def _judges(self) -> Judge:
        judge = self.posterior.judge
        return judge if judge.panel is None else judge.of(jnp.arange(judge.panel.shape[1]))

    @property
    def gamma(self) -> Float[Array, "*judges"]:
        """The just-noticeable difference, in the units of `mean`."""
        return self._judges.threshold

    @property
    def sigma(self) -> Float[Array, "*judges"]:
        """The judge's noise on each utility, in the units of `mean`."""
        return self._judges.noise

    @property
    def lapse(self) -> Float[Array, "*judges"]:
        """The chance that the judge answers at random."""
        return self._judges.lapse()

    def mean(self, points: Rows) -> Float[Array, " m"]:
        return _mean(self, rows("points", points, self.domain.width))

    def variance(self, points: Rows) -> Float[Array, " m"]:
        return _variance(self, self._rows("points", points))

    def covariance(self, points: Rows, others: Rows | None = None) -> Float[Array, "m n"]:
        """Between the points, or between them and `others`."""
        others = points if others is None else others
        return _covariance(self, self._rows("points", points), self._rows("others", others))

    def sample(self, key: PRNGKeyArray | Array, points: Rows, count: int) -> Float[Array, "c m"]:
        """`count` joint draws of the utility at the points."""
        require_count("count", count, 1, 10**8)
        return _sample(self, key, self._rows("points", points), count)

    def probabilities(self, candidates: Rows, references: Rows) -> Float[Array, "m grades"]:
        """The chance of each answer, from the worst up. One reference may serve all candidates."""
        first, second = self._rows("candidates", candidates), self._rows("references", references)
        require(
            len(second) in (1, len(first)),
            f"there are {len(first)} candidates but {len(second)} references",
        )
        return _probabilities(self, first, second)

    def _rows(self, name: str, points: Rows) -> Array:
        require(self.gaussian, "this surrogate has a mean but no posterior variance")
        return rows(name, points, self.domain.width)


def mean_of(point: Array, earlier: Model) -> Array:
    """A model of earlier answers, as the `model.prior` of another."""
    return earlier.mean(point[None])[0]


@pure
def _mean(model: Model, points: Array) -> Array:
    return model.posterior.mean(model.domain.encode(points))


@pure
def _variance(model: Model, points: Array) -> Array:
    return model.posterior.variance(model.posterior.project(model.domain.encode(points)))


@pure
def _covariance(model: Model, points: Array, others: Array) -> Array:
    first, second = (model.posterior.project(model.domain.encode(x)) for x in (points, others))
    return model.posterior.covariance(first, second)


@functools.partial(pure, static=(3,))
def _sample(model: Model, key: Array, points: Array, count: int) -> Array:
    """Rounding in the covariance follows the prior's size, so the jitter does too."""
    covariance, size = _covariance(model, points, points), len(points)
    jitter = 8 * size**0.5 * jnp.finfo(covariance.dtype).eps * model.posterior.magnitude
    factor = cholesky((covariance + covariance.T) / 2 + jitter * jnp.eye(size))
    return _mean(model, points) + jax.random.normal(key, (count, size)) @ factor.T


@pure
def _probabilities(model: Model, candidates: Array, references: Array) -> Array:
    pair = model.posterior.pair(model.domain.encode(candidates), model.domain.encode(references))
    return likelihood.probabilities(model.posterior.judge, pair.difference, pair.variance).T
