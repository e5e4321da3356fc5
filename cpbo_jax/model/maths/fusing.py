"""Many small operations as one kernel, on a CPU.

XLA dispatches each operation on its own, which takes longer than most of ours do. A random draw
alone is a dozen of them.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.interpreters.partial_eval import dce_jaxpr

from cpbo_jax import numerics

F = TypeVar("F", bound=Callable[..., Any])


def marked(results: Any) -> Any:
    """The results of a jitted call, with the hints that have XLA compile that call whole."""
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def one_kernel(function: F) -> F:
    """The same function, as one kernel in the programs that we compile for one core.

    It may hold loops, but no product of two matrices, no sort, no users' code and no other such
    kernel, and it must not return an argument as it is.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not numerics.for_one_core():
            return function(*arguments)
        closed, shapes = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
        # The compiler aborts on a kernel with an argument that it never reads. So those are left
        # out, and the barrier keeps it from copying a constant one into the kernel.
        opened = closed.jaxpr.replace(constvars=[], invars=closed.jaxpr.constvars)
        jaxpr, read = dce_jaxpr(opened, True)
        kernel = jax.jit(functools.partial(jax.core.eval_jaxpr, jaxpr, []))
        results = kernel(*lax.optimization_barrier([*itertools.compress(closed.consts, read)]))
        return jax.tree.unflatten(jax.tree.structure(shapes), marked(results))

    return call  # type: ignore[return-value]
