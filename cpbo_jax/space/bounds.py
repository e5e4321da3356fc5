"""What users give as `bounds`: pairs, a mapping of named parameters, or a problem's items."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpbo_jax.errors import InputError, require, require_count
from cpbo_jax.space import constrained
from cpbo_jax.space.domain import Box, Domain
from cpbo_jax.space.items import Items
from cpbo_jax.space.parameter import Numeric
from cpbo_jax.space.space import Space

MAX_DIM = 100


def checked(bounds: Any, of: str = "") -> Any:
    """The bounds in their plain form. `of` says whose they are, for errors."""
    if isinstance(bounds, Items):
        return bounds
    if isinstance(bounds, Mapping):
        space = Space.parse(bounds)
        require(not space.roster, f"the bounds{of} have too many choices; see Problem.from_items")
        return space.specification()
    try:
        pairs = tuple((float(low), float(high)) for low, high in bounds)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the bounds{of} must be (low, high) pairs of numbers, or a mapping of parameters"
        ) from error
    require_count(f"the number of bounds{of}", len(pairs), 1, MAX_DIM)
    for index, (low, high) in enumerate(pairs):
        require(
            np.isfinite([low, high]).all() and low < high,
            f"bounds[{index}]{of} must be finite with low < high, not ({low:g}, {high:g})",
        )
    return pairs


def domain(bounds: Any, constraints: Any = ()) -> Domain:
    """In constraints, pairs of bounds are called x1, x2 and so on."""
    bounds = checked(bounds)
    if isinstance(bounds, Items):
        require(not constraints, "items take no constraints; leave out the rows that break them")
        return bounds
    if not isinstance(bounds, Mapping):
        if not constraints:
            return Box(*np.array(bounds).T)
        bounds = {f"x{i}": {"low": low, "high": high} for i, (low, high) in enumerate(bounds, 1)}
    return constrained.domain(Space.parse(bounds, constraints).checked())


def ranges(bounds: Any) -> np.ndarray:
    """A row of low and high for each entry of a point."""
    if isinstance(bounds, Items):
        return np.column_stack([bounds.low, bounds.low + bounds.span])
    if isinstance(bounds, Mapping):
        bounds = [
            (p.low, p.high) if isinstance(p, Numeric) else (0, len(p.choices) - 1)
            for p in Space.parse(bounds).parameters
        ]
    return np.array(bounds, float)


def require_resolved(bounds: Any, dtype: Any, of: str = "") -> None:
    low, high = (ends := ranges(bounds))[ends[:, 0] < ends[:, 1]].T
    require(
        np.all(np.finfo(dtype).eps * np.maximum(np.abs(low), np.abs(high)) < 1e-4 * (high - low)),
        f"the bounds{of} are too narrow for their size: shift them, or use float64",
    )
