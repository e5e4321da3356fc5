"""What a surrogate is, and the traits that acquisitions may need of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cpbo_jax.parts.part import Part, Trait

VARIANCE = Trait("model.inference", "posterior variance")
WHITENED = Trait("model.inference", "whitened Gaussian process")


def _as_given(settings: Any, problem: str | None, dim: int) -> Any:
    return settings


def _unbounded(settings: Any, dim: int) -> None:
    return None


@dataclass(frozen=True)
class Surrogate(Part):
    """`function(key, settings, data, warm, previous)` returns the posterior and the next `warm`.

    `blank(settings, data)` gives a posterior of the right shapes without tracing a fit.
    `most_inducing(settings, dim)` is the size past which a posterior stops growing, if any.
    `completed(settings, problem, dim)` fills in settings that depend on the problem, which is
    named only if it is a built-in one, unshifted.
    """

    offers: tuple[Trait, ...] = (VARIANCE, WHITENED)
    blank: Callable[..., Any] | None = None
    most_inducing: Callable[[Any, int], int | None] = _unbounded
    completed: Callable[[Any, str | None, int], Any] = _as_given
