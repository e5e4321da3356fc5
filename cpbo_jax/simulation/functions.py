"""Standard test functions (Surjanovic and Bingham's library), to be minimised."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


def _branin(x: Array) -> Array:
    valley = x[1] - 5.1 / (4 * math.pi**2) * x[0] ** 2 + 5 / math.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * jnp.cos(x[0]) + 10


def _six_hump(x: Array) -> Array:
    a, b = x[0] ** 2, x[1] ** 2
    return (4 - 2.1 * a + a**2 / 3) * a + x[0] * x[1] + (4 * b - 4) * b


def _bohachevsky(x: Array) -> Array:
    ripple = 0.3 * jnp.cos(3 * math.pi * x[0]) + 0.4 * jnp.cos(4 * math.pi * x[1])
    return x[0] ** 2 + 2 * x[1] ** 2 - ripple + 0.7


def _levy13(x: Array) -> Array:
    return (
        jnp.sin(3 * math.pi * x[0]) ** 2
        + (x[0] - 1) ** 2 * (1 + jnp.sin(3 * math.pi * x[1]) ** 2)
        + (x[1] - 1) ** 2 * (1 + jnp.sin(2 * math.pi * x[1]) ** 2)
    )


def _bukin6(x: Array) -> Array:
    return 100 * jnp.sqrt(jnp.abs(x[1] - 0.01 * x[0] ** 2)) + 0.01 * jnp.abs(x[0] + 10)


def _cross_in_tray(x: Array) -> Array:
    """In log space, since exp(100) overflows float32."""
    height = jnp.sum(jnp.log(jnp.abs(jnp.sin(x)))) + jnp.abs(100 - jnp.hypot(x[0], x[1]) / math.pi)
    return -1e-4 * jnp.exp(0.1 * jnp.logaddexp(height, 0.0))


def _ackley(x: Array) -> Array:
    bowl = -20 * jnp.exp(-0.2 * jnp.sqrt(jnp.mean(x**2)))
    return bowl - jnp.exp(jnp.mean(jnp.cos(2 * math.pi * x))) + 20 + math.e


def _alpine1(x: Array) -> Array:
    return jnp.sum(jnp.abs(x * jnp.sin(x) + 0.1 * x))


def _levy(x: Array) -> Array:
    """The paper's variant, which differs from the library's in its sines."""
    w = 1 + (x - 1) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * jnp.sin(math.pi * w[1:]) ** 2)
    return jnp.sin(math.pi * w[0]) ** 2 + jnp.sum(middle) + (w[-1] - 1) ** 2


def _hartmann(widths: list[list[float]], centres: list[list[int]]) -> Callable[[Array], Array]:
    def function(x: Array) -> Array:
        """Over as many coordinates as `x` has."""
        width, centre = np.array([widths, centres])[..., : len(x)]
        distances = jnp.sum(width * (x - 1e-4 * centre) ** 2, 1)
        return -jnp.sum(np.array([1.0, 1.2, 3.0, 3.2]) * jnp.exp(-distances))

    return function


_hartmann3 = _hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
_hartmann6 = _hartmann(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


class Function(NamedTuple):
    """`f_max` is the paper's normalising constant, which is not always the true maximum."""

    evaluate: Callable[[Array], Array]
    bounds: list[tuple[float, float]]
    f_min: float
    f_max: float
    minimiser: list[float]


FIXED = {
    "branin": Function(_branin, [(-5, 10), (0, 15)], 0.397887, 308, [math.pi, 2.275]),
    "six_hump": Function(_six_hump, [(-3, 3), (-2, 2)], -1.031628, 200, [0.0898, -0.7126]),
    "bohachevsky": Function(_bohachevsky, [(-100, 100)] * 2, 0, 30000, [0, 0]),
    "levy13": Function(_levy13, [(-10, 10)] * 2, 0, 500, [1, 1]),
    "bukin6": Function(_bukin6, [(-15, -5), (-3, 3)], 0, 230, [-10, 1]),
    "cross_in_tray": Function(_cross_in_tray, [(-10, 10)] * 2, -2.06261, 0, [1.3494, 1.3494]),
    "ackley": Function(_ackley, [(-5, 5)] * 2, 0, 22, [0, 0]),
    "levy6": Function(_levy, [(-10, 10)] * 6, 0, 430, [1] * 6),
    "hartmann3": Function(_hartmann3, [(0, 1)] * 3, -3.86278, 0, [0.114589, 0.555649, 0.852547]),
    "hartmann6": Function(
        _hartmann6,
        [(0, 1)] * 6,
        -3.32237,
        0,
        [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    ),
}
FIXED_DIMS = {name: len(function.bounds) for name, function in FIXED.items()}


def of_dimension(dim: int) -> dict[str, Function]:
    fixed = {name: function for name, function in FIXED.items() if FIXED_DIMS[name] == dim}
    return fixed | {"alpine1": Function(_alpine1, [(0, 10)] * dim, 0, 11 * dim, [0] * dim)}
