"""The allowed points of a space, as a snap for the search."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.space.parameter import Numeric
from cpbo_jax.space.space import HOT, Setting, Space

_SAME = 2e-4  # points this close may round to one setting


class Grid(NamedTuple):
    """Arrays with an entry per coordinate, so that one program serves all spaces of a size."""

    span: np.ndarray  # the range, in steps; on a log scale, `low` in steps; 0 without steps
    steps: np.ndarray
    log_ratio: np.ndarray  # log(high / low) on a log scale, else 0
    rivals: np.ndarray  # (dim, dim): choices of one categorical parameter
    barred: np.ndarray  # points never to propose
    fallback: np.ndarray  # what a barred point becomes

    def snap(self, points: Array) -> Array:
        log, stepped = self.log_ratio > 0, self.span > 0
        ratio, span = jnp.where(log, self.log_ratio, 1.0), jnp.where(stepped, self.span, 1.0)
        count = jnp.round(span * jnp.where(log, jnp.expm1(points * ratio), points))
        share = jnp.minimum(count, self.steps) / span
        snapped = jnp.where(stepped, jnp.where(log, jnp.log1p(share) / ratio, share), points)
        winner = jnp.argmax(jnp.where(self.rivals, points[:, None], -jnp.inf), -1)
        chosen = HOT * (winner == jnp.arange(len(span)))
        snapped = jnp.where(jnp.diagonal(self.rivals), chosen, snapped)
        barred = jnp.any(jnp.all(jnp.abs(snapped[:, None] - self.barred) < _SAME, -1), -1)
        return jnp.where(barred[:, None], self.fallback, snapped)


def grid(space: Space, barred: Sequence[Setting], fallback: Setting) -> Grid:
    columns, owners = [], []
    for index, (p, width) in enumerate(zip(space.parameters, space.widths, strict=True)):
        column = (0.0, 0.0, 0.0)
        if isinstance(p, Numeric) and p.step:
            ratio = math.log(p.high / p.low) if p.log else 0.0
            column = ((p.low if p.log else p.high - p.low) / p.step, float(p.steps), ratio)
        columns += [column] * width
        owners += [math.nan if isinstance(p, Numeric) else index] * width
    padded = np.full((16 * (len(barred) // 16 + 1), space.dim), 1e9)
    for row, setting in enumerate(barred):
        padded[row] = space.encode(setting)
    span, steps, log_ratio = np.array(columns).T
    rivals = np.equal.outer(owners, owners)
    return Grid(span, steps, log_ratio, rivals, padded, space.encode(fallback))
