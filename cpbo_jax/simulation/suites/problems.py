"""The suites' functions as problems."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from cpbo_jax import miscompile
from cpbo_jax.simulation import window
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.simulation.suites import duels, qeubo

MEMBERS = duels.MEMBERS | qeubo.MEMBERS
DIMS = {name: len(member.bounds) for name, member in MEMBERS.items()}


def _peers(dim: int) -> list[str]:
    return [name for name in MEMBERS if DIMS[name] == dim]


@miscompile.avoided
def _utility(index: Array, scaling: Array, view: Array, x: Array) -> Array:
    """The function is a traced index, so one program serves all problems of a dimension."""
    (log, centre, scale), (sign, shift, low, high) = window.like(x, scaling, view)
    branches = [MEMBERS[name].evaluate for name in _peers(len(x))]
    value = lax.switch(index, branches, window.folded(sign * x + shift, low, high))
    least = jnp.finfo(value.dtype).eps ** 2  # anything smaller is rounding
    return (centre - jnp.where(log > 0, jnp.log(jnp.maximum(value, least)), value)) / scale


def problem(name: str, variant: int) -> Problem:
    """It has no `best` where the logarithm of a minimum of 0 leaves the utility unbounded."""
    member, dim = MEMBERS[name], DIMS[name]
    walls = np.transpose(member.bounds if member.mirrored else [(-1e30, 1e30)] * dim)
    sign, shift = window.moved(name, variant, member.bounds, member.minimiser, window.CLEAR)
    view = np.vstack([sign, shift, walls])
    scaling = np.array([member.log, member.centre, member.scale], float)
    utility = Partial(_utility, _peers(dim).index(name), scaling, view)
    if member.log and not member.minimum:
        return Problem(name, utility, member.bounds)
    lowest = math.log(member.minimum) if member.log else member.minimum
    return Problem(name, utility, member.bounds, (member.centre - lowest) / member.scale)
