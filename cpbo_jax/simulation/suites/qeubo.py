"""The problems of Astudillo, Lin, Bakshy and Frazier's qEUBO paper (AISTATS 2023)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.simulation import functions
from cpbo_jax.simulation.suites.member import Member, cube

GUMBEL_SCALES = {
    "qeubo_ackley": 0.1416,
    "qeubo_alpine1": 0.5726,
    "qeubo_hartmann": 0.1619,
    "qeubo_carcab": 0.0558,
    "qeubo_candy": 0.0179,
}

# For each outcome: its lowest and highest value, the knee, and the slopes below and above that.
_TASTES = (
    (-42.15, -16.0992, 0.55, 7.0, 0.5),
    (-0.47829, 0.9511, 0.54, 6.75, 0.4),
    (-115.63, 112.7138, 0.53, 6.5, 0.375),
    (-0.007204, 0.275, 0.52, 6.25, 0.35),
    (-0.18255, 0.1909, 0.51, 6.0, 0.325),
    (-10.168, 14.4804, 0.50, 5.75, 0.3),
    (27.023, 28.9855, 0.49, 5.5, 0.275),
    (-8.0731, 0.5, 0.48, 5.25, 0.25),
    (-6.4556, 0.5, 0.47, 5.0, 0.225),
)


def _car_cab(x: Array) -> Array:
    """Tanabe and Ishibuchi's RE9-7-1 with its random terms at zero, and the utility negated."""
    a, b, c, d, e, f, g = x
    outcomes = [
        -(1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.75 * e + 0.00001 * f + 2.73 * g),
        -0.16 + 0.3717 * b * d,
        0.059 + 0.0159 * a * b + 0.019 * b * g - 0.0144 * c * e,
        0.106 - 0.00817 * e - 0.03099 * b * f + 0.018 * b * g + 0.00364 * e * f + 0.018 * b**2,
        -0.42 + 0.61 * b - 0.227 * b**2,
        32 - (109.2 + 6.768 * c - 9.257 * a * b - 9.9 * b) / 3,
        27.28 + 0.5 * d + 0.19 * b * c,
        -6.58 + 0.674 * a * b,
        -6.55 + 0.489 * c * g + 0.843 * e * f,
    ]
    low, high, knee, below, above = np.transpose(_TASTES)
    past = (jnp.stack(outcomes) - low) / (high - low) - knee
    return -jnp.sum(above * knee + jnp.where(past < 0, below, above) * past)


_HARTMANN = functions.FIXED["hartmann6"]
MEMBERS = {
    "qeubo_ackley": Member(functions.FIXED["ackley"].evaluate, cube(2, 6), [0] * 6),
    "qeubo_alpine1": Member(functions.of_dimension(7)["alpine1"].evaluate, cube(10, 7), [0] * 7),
    "qeubo_hartmann": Member(
        _HARTMANN.evaluate, _HARTMANN.bounds, _HARTMANN.minimiser, _HARTMANN.f_min
    ),
    "qeubo_carcab": Member(
        _car_cab,
        [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)],
        [0.775, 1.35, 0.5, 1.153, 2.625, 1.2, 0.4],
        1.810086,  # the best that is known
        mirrored=True,
    ),
}
