"""What a suite says of one of its problems."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array


class Member(NamedTuple):
    """Its utility is g = −(t(f) − centre) / scale, where t is the logarithm or the identity."""

    evaluate: Callable[[Array], Array]
    bounds: list[tuple[float, float]]
    minimiser: list[float]
    minimum: float = 0.0
    centre: float = 0.0
    scale: float = 1.0
    log: bool = False
    mirrored: bool = False  # f falls further outside its bounds, so a shifted copy folds back there


def cube(half: float, dim: int = 2) -> list[tuple[float, float]]:
    return [(-half, half)] * dim
