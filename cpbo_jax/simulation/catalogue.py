"""The built-in problems. Outside the suites, their utilities lie in [0, 1]."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from cpbo_jax import miscompile
from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.model.maths.draws import sobol
from cpbo_jax.simulation import functions, ground_truth, window
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.simulation.suites import problems as suites
from cpbo_jax.space.bounds import MAX_DIM

_FIXED_DIMS = functions.FIXED_DIMS | suites.DIMS
DEFAULT_DIMS = _FIXED_DIMS | {"alpine1": 6, "gp": 2}
_MAX_GP_DIM = 8  # beyond this the search for the true maximum is not to be trusted
_FEATURES = 256
_SCREEN = 2**15
_made: dict[tuple[str, int, int], Problem] = {}


@miscompile.avoided
def _standard(
    index: Array, f_min: Array, f_max: Array, sign: Array, shift: Array, x: Array
) -> Array:
    """The function is a traced index, so one program serves all problems of a dimension."""
    sign, shift = window.like(x, sign, shift)
    branches = [function.evaluate for function in functions.of_dimension(len(x)).values()]
    value = lax.switch(index, branches, sign * x + shift)
    return jnp.clip((f_max - value) / (f_max - f_min), 0.0, 1.0)


def _fourier(frequencies: Array, phases: Array, weights: Array, offset: Array, x: Array) -> Array:
    frequencies, phases, weights = window.like(x, frequencies, phases, weights)
    return jnp.clip(offset + weights @ jnp.cos(frequencies @ x + phases), 0.0, 1.0)


def _from_function(name: str, dim: int, variant: int) -> Problem:
    if name in suites.MEMBERS:
        return suites.problem(name, variant)
    known = functions.of_dimension(dim)
    function, index = known[name], list(known).index(name)

    def build(f_max: float, sign: np.ndarray, shift: np.ndarray) -> Problem:
        utility = Partial(_standard, index, float(function.f_min), float(f_max), sign, shift)
        return Problem(name, utility, function.bounds, 1.0)

    sign, shift = window.moved(name, variant, function.bounds, function.minimiser)
    if not variant:
        return build(function.f_max, sign, shift)
    # Rescale to the new window, as read off a version whose range is too wide to clip.
    wide = 100 * (function.f_max - function.f_min)
    probe = ground_truth.of_built_in(build(function.f_min + wide, sign, shift))
    lowest = float(np.min(probe.values(sobol(_SCREEN, dim))))
    return build(function.f_min + float(f"{(1 - lowest) * wide:.2g}"), sign, shift)


def _gp_draw(dim: int, variant: int) -> Problem:
    """Random Fourier features of a GP: RBF for even variants, Matérn 5/2 for odd ones."""
    from scipy import optimize

    generator = np.random.default_rng([dim, variant])
    lengthscale = generator.uniform(0.15, 0.45, dim) * np.sqrt(dim / 2)
    frequencies = generator.normal(size=(_FEATURES, dim)) / lengthscale
    if variant % 2:
        frequencies /= np.sqrt(generator.chisquare(5, (_FEATURES, 1)) / 5)
    phases = generator.uniform(0, 2 * np.pi, _FEATURES)
    weights = generator.normal(size=_FEATURES)
    screen = sobol(_SCREEN, dim)
    values = np.cos(screen @ frequencies.T + phases) @ weights

    def extreme(sign: float) -> float:
        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            angles = frequencies @ x + phases
            return -sign * weights @ np.cos(angles), sign * (weights * np.sin(angles)) @ frequencies

        starts = screen[np.argsort(-sign * values)[: 16 * dim]]
        found = [optimize.minimize(loss, x, jac=True, bounds=[(0, 1)] * dim).fun for x in starts]
        return round(-sign * min(found), 5)

    low, high = extreme(-1.0), extreme(1.0)
    utility = Partial(_fourier, frequencies, phases, weights / (high - low), -low / (high - low))
    return Problem("gp", utility, [(0.0, 1.0)] * dim, 1.0)


def built_in(name: str, dim: int | None = None, variant: int = 0) -> Problem:
    require_choice("problem", name, DEFAULT_DIMS)
    dim = DEFAULT_DIMS[name] if dim is None else dim
    require_count("problem.dim", dim, 1, _MAX_GP_DIM if name == "gp" else MAX_DIM)
    require_count("problem.variant", variant, 0, 10**6)
    fixed = _FIXED_DIMS.get(name, dim)
    require(
        dim == fixed, f"{name} has {fixed} dimensions; problem.dim is for alpine1, gp and synthetic"
    )
    if (name, dim, variant) not in _made:
        made = _gp_draw(dim, variant) if name == "gp" else _from_function(name, dim, variant)
        _made[name, dim, variant] = made
    return _made[name, dim, variant]


def origin(problem: Problem) -> tuple[str, int, int] | None:
    """The name, dimension and variant, if `built_in` returned this very object."""
    return next((key for key, made in list(_made.items()) if made is problem), None)
