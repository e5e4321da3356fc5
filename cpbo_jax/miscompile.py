"""The way round a fault of XLA on CPUs before JAX 0.12.2 (JAX's issue 39103).

It hands a short sum of products to the library YNNPACK, together with the arithmetic that follows.
Past the first 32,768 sums the results are then wrong. Our own programs turn that off by a compiler
option. A user's `jit` takes no option from us, so what may run there has its short sums written
out.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Literal, jaxpr_as_fun, subjaxprs

F = TypeVar("F", bound=Callable[..., Any])
AFFECTED = jax.__version_info__ < (0, 12, 2)
OPTIONS = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}
_SHORT = 32  # terms; the fault was seen with up to 15


def _summed(terms: Array, axes: tuple[int, ...]) -> Array:
    if not axes or not 0 < math.prod(terms.shape[axis] for axis in axes) < _SHORT:
        return lax.reduce_sum(terms, axes)
    for axis in sorted(axes, reverse=True):
        terms = functools.reduce(operator.add, jnp.unstack(terms, axis=axis))
    return terms


def _has_sums(jaxpr: Any) -> bool:
    inner = subjaxprs(jaxpr)
    return any(e.primitive is lax.reduce_sum_p for e in jaxpr.eqns) or any(map(_has_sums, inner))


def _evaluated(closed: Any, *arguments: Any) -> list[Any]:
    """As `jaxpr_as_fun`, but for the short sums, here and in inner calls and branches."""
    if not _has_sums(jaxpr := closed.jaxpr):
        return jaxpr_as_fun(closed)(*arguments)
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(variables: list[Any]) -> list[Any]:
        return [v.val if isinstance(v, Literal) else values[v] for v in variables]

    for equation in jaxpr.eqns:
        primitive, parameters, given = equation.primitive, equation.params, read(equation.invars)
        if primitive is lax.reduce_sum_p:
            results = [_summed(given[0], parameters["axes"])]
        elif primitive.name == "jit":
            results = _evaluated(parameters["jaxpr"], *given)
        elif primitive is lax.cond_p and not parameters.get("branches_platforms"):
            branches = [functools.partial(_evaluated, each) for each in parameters["branches"]]
            results = lax.switch(given[0], branches, *given[1:])
        else:
            found = primitive.bind(*given, **primitive.get_bind_params(parameters))
            results = found if primitive.multiple_results else [found]
        values.update(zip(equation.outvars, results, strict=True))
    return read(jaxpr.outvars)


def avoided(function: F) -> F:
    """The same function of arrays, safe in any `jit` and `vmap`."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return function(*arguments)
        closed, shapes = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
        return jax.tree.unflatten(jax.tree.structure(shapes), _evaluated(closed))

    return call if AFFECTED else function  # type: ignore[return-value]
