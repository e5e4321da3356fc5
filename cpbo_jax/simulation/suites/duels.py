"""The 26 functions of Fauvel and Chalk's duels.

The centres and scales are worked out from the authors' stored runs (TristanFauvel/BO_toolbox, MIT).
A function under a logarithm is written so that nothing cancels near its minimum.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.simulation import functions
from cpbo_jax.simulation.suites.member import Member, cube


def _wave(turns: Array) -> Array:
    return jnp.sin(math.pi * turns) ** 2


def _beale(x: Array) -> Array:
    a, b = x
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def _boha1(x: Array) -> Array:
    return x[0] ** 2 + 2 * x[1] ** 2 + 0.6 * _wave(1.5 * x[0]) + 0.8 * _wave(2 * x[1])


def _camel3(x: Array) -> Array:
    a, b = x
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


def _colville(x: Array) -> Array:
    a, b, c, d = x
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 9.9 * (b + d - 2) ** 2 + 0.2 * ((b - 1) ** 2 + (d - 1) ** 2)


def _dixonpr(x: Array) -> Array:
    return (x[0] - 1) ** 2 + 2 * (2 * x[1] ** 2 - x[0]) ** 2


def _drop(x: Array) -> Array:
    squared = x @ x
    return -(1 + jnp.cos(12 * jnp.sqrt(squared))) / (squared / 2 + 2)


def _egg(x: Array) -> Array:
    a, b = x[0], x[1] + 47
    return -b * jnp.sin(jnp.sqrt(jnp.abs(b + a / 2))) - a * jnp.sin(jnp.sqrt(jnp.abs(a - b)))


def _forretal08(x: Array) -> Array:
    return (6 * x[0] - 2) ** 2 * jnp.sin(12 * x[0] - 4)


def _goldpr(x: Array) -> Array:
    u, v = x[0] + x[1], 2 * x[0] - 3 * x[1]
    first = 1 + (u + 1) ** 2 * (19 - 14 * u + 3 * u**2)
    return first * (3 + (v - 3) ** 2 * (3 * v**2 + 2 * v + 3))


def _griewank(x: Array) -> Array:
    a, b = x[0], x[1] / math.sqrt(2)
    return x @ x / 4000 + jnp.sin((a + b) / 2) ** 2 + jnp.sin((a - b) / 2) ** 2


def _grlee12(x: Array) -> Array:
    return jnp.sin(10 * math.pi * x[0]) / (2 * x[0]) + (x[0] - 1) ** 4


def _hart4(x: Array) -> Array:
    return (1.1 + functions.FIXED["hartmann6"].evaluate(x)) / 0.839


def _holder(x: Array) -> Array:
    growth = jnp.exp(jnp.abs(1 - jnp.hypot(*x) / math.pi))
    return -jnp.abs(jnp.sin(x[0]) * jnp.cos(x[1]) * growth)


def _langer(x: Array) -> Array:
    squared = jnp.sum((x - np.array([[3.0, 5], [5, 2], [2, 1], [1, 4], [7, 9]])) ** 2, 1)
    return np.array([1.0, 2, 5, 2, 3]) @ (jnp.exp(-squared / math.pi) * jnp.cos(math.pi * squared))


def _levy(x: Array) -> Array:
    a, b = (x - 1) / 4
    return _wave(a) + a**2 * (1 + 10 * jnp.sin(math.pi * a + 1) ** 2) + b**2 * (1 + _wave(2 * b))


def _levy13(x: Array) -> Array:
    a, b = x - 1
    return _wave(3 * a) + a**2 * (1 + _wave(3 * b)) + b**2 * (1 + _wave(2 * b))


def _perm0db(x: Array) -> Array:
    a, b = x
    return (11 * (a - 1) + 12 * (b - 0.5)) ** 2 + (11 * (a**2 - 1) + 12 * (b**2 - 0.25)) ** 2


def _permdb(x: Array) -> Array:
    a, b = x[0], x[1] / 2
    return (1.5 * (a - 1) + 2.5 * (b - 1)) ** 2 + (1.5 * (a**2 - 1) + 4.5 * (b**2 - 1)) ** 2


def _powell(x: Array) -> Array:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def _rosen(x: Array) -> Array:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2


def _rothyp(x: Array) -> Array:
    return 2 * x[0] ** 2 + x[1] ** 2


def _ours(name: str, centre: float, scale: float) -> Member:
    known = functions.FIXED[name]
    return Member(known.evaluate, known.bounds, known.minimiser, known.f_min, centre, scale)


_MEMBERS = {
    "ackley": _ours("ackley", 20.20173, 2.36364)._replace(bounds=cube(32.768)),
    "beale": Member(_beale, cube(4.5), [3, 0.5], 0, 6.035115, 3.081571, log=True),
    "boha1": Member(_boha1, cube(100), [0, 0], 0, 8.862057, 1.045726, log=True),
    "camel3": Member(_camel3, cube(5), [0, 0], 0, 3.66279, 2.285661, log=True),
    "camel6": _ours("six_hump", 20.30998, 26.44223)._replace(minimum=-1.0316285),
    "colville": Member(_colville, cube(10, 4), [1] * 4, 0, 12.09813, 1.608706, log=True),
    "crossit": _ours("cross_in_tray", -1.507592, 0.2378624)._replace(minimum=-2.0626119),
    "dixonpr": Member(_dixonpr, cube(5), [1, 0.5**0.5], 0, 5.42641, 2.288229, log=True),
    "drop": Member(_drop, cube(5.12), [0, 0], -1, -0.1324293, 0.149459),
    "egg": Member(_egg, cube(512), [512, 404.2319], -959.6407, -3.754191, 300.889, mirrored=True),
    "forretal08": Member(
        _forretal08, [(0, 1)], [0.757249], -6.0207401, 0.455347, 4.447388, mirrored=True
    ),
    "goldpr": Member(_goldpr, cube(2), [0, -1], 3, 8.709023, 2.432474, log=True),
    "griewank": Member(_griewank, cube(600), [0, 0], 0, 3.818241, 0.9240116, log=True),
    "grlee12": Member(
        _grlee12, [(0.5, 2.5)], [0.548563], -0.8690111, 0.7485435, 1.304654, mirrored=True
    ),
    "hart3": _ours("hartmann3", -0.9411638, 0.9551346),
    "hart4": Member(
        _hart4, [(0, 1)] * 4, [0.1874, 0.1942, 0.5579, 0.2648], -3.134494, -0.0480661, 1.002746
    ),
    "hart6": _ours("hartmann6", -0.2581379, 0.383629),
    "holder": Member(
        _holder, cube(10), [8.05502, 9.66459], -19.2085, -2.453855, 3.036842, mirrored=True
    ),
    "langer": Member(_langer, [(0, 10)] * 2, [2.7934, 1.5972], -4.155809, 0.01019754, 0.973679),
    "levy13": Member(_levy13, cube(10), [1, 1], 0, 4.2933, 1.019191, log=True),
    "levy": Member(_levy, cube(10), [1, 1], 0, 2.312643, 1.130136, log=True),
    "perm0db": Member(_perm0db, cube(2), [1, 0.5], 0, 6.501846, 1.475798, log=True),
    "permdb": Member(_permdb, cube(2), [1, 2], 0, 3.049055, 1.309304, log=True),
    "powell": Member(_powell, [(-4, 5)] * 4, [0] * 4, 0, 8.135067, 1.414863, log=True),
    "rosen": Member(_rosen, cube(2.048), [1, 1], 0, 5.084065, 1.905729, log=True),
    "rothyp": Member(_rothyp, cube(65.536), [0, 0], 0, 8.016536, 1.044738, log=True),
}
MEMBERS = {f"duels_{name}": member for name, member in _MEMBERS.items()}
