"""The three-outcome Thurstone likelihood with a just-noticeable difference (JND).

The judge perceives z = d + e, where d is the candidate's utility minus the reference's and
e ~ N(0, 2σ²). The answer is better if z > γ, worse if z < −γ, and the same otherwise. In a lapse,
which has the chance λ, it is any of the three. That puts a floor of λ / (3 − 3λ) under each
answer's probability before they are renormalised.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import BETTER, SAME, WORSE
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import stratified_normal


class Judge(NamedTuple):
    threshold: Array  # γ
    noise: Array  # σ, on each of the two utilities
    floor: Array  # added to each answer's probability before renormalising
    rounding: Array | float = 0.0  # the least variance of z that the arithmetic can resolve

    def spread(self, variance: Array | float = 0.0) -> Array:
        """The deviation of z when d itself has this variance."""
        return jnp.sqrt(jnp.maximum(2 * self.noise**2, self.rounding) + variance)

    def lapse(self) -> Array:
        """λ."""
        return 3 * self.floor / (1 + 3 * self.floor)

    def noisiness(self) -> Array:
        """From 0 for a judge limited by the threshold alone, to 1 for one limited by noise."""
        return self.spread() / (self.spread() + self.threshold)


class Terms(NamedTuple):
    """log P(answer) and its derivatives."""

    value: Array
    slope: Array  # by d
    curvature: Array  # by d, twice
    by_threshold: Array
    by_noise: Array
    lapsed: Array  # the chance that the answer was a lapse; less λ, the derivative by log floor


def terms(judge: Judge, answer: Array, difference: Array, variance: Array | float = 0.0) -> Terms:
    """log P(answer | d ~ N(difference, variance)), accurate however far out the answer lies."""
    spread = judge.spread(variance)
    tie = answer == SAME
    # Reflect so that P = Φ(upper) − Φ(lower) with lower ≤ 0; only a tie has a lower end.
    sign = jnp.where(tie, jnp.where(difference > 0, -1, 1), answer).astype(difference.dtype)
    lower = (sign * difference - judge.threshold) / spread
    width = jnp.where(tie, 2 * judge.threshold / spread, 0.0)
    upper = lower + width
    lower = jnp.where(tie, lower, 0.0)

    # Masses and densities carry a factor exp(anchor²/2).
    anchor = jnp.minimum(upper, 0.0)
    at_upper = jnp.exp(0.5 * (anchor - upper) * (anchor + upper))
    gap = jnp.where(upper < 0, width, -lower)
    at_lower = jnp.where(tie, jnp.exp(0.5 * gap * (anchor + lower)), 0.0)
    mass = normal.cdf(upper, anchor) - at_lower * normal.scaled_tail(-lower)
    # A very narrow band cancels to nothing above; the trapezoid rule is exact there.
    narrow = tie & (width * (1 - lower) < jnp.finfo(mass.dtype).eps ** (1 / 3))
    mass = jnp.where(narrow, 0.5 * width * normal.DENSITY_AT_ZERO * (at_upper + at_lower), mass)
    mass = jnp.maximum(mass, 1e-15)  # a tie has none when γ = 0

    upper_rate = normal.DENSITY_AT_ZERO * at_upper / mass
    lower_rate = normal.DENSITY_AT_ZERO * at_lower / mass
    slope = sign * (upper_rate - lower_rate) / spread
    by_log_spread = lower * lower_rate - upper * upper_rate
    curvature = jnp.clip(by_log_spread / spread**2 - slope**2, -1 / spread**2, 0.0)

    # The log of attentive + floor, from one logarithm: log1p does not vectorise on CPUs.
    level = jnp.maximum(-0.5 * anchor**2, jnp.log(judge.floor))
    attentive = mass * jnp.exp(-0.5 * anchor**2 - level)
    total = attentive + jnp.exp(jnp.log(judge.floor) - level)
    share = attentive / total
    return Terms(
        value=level + jnp.log(total / (1 + 3 * judge.floor)),
        slope=share * slope,
        curvature=share * (curvature + (1 - share) * slope**2),
        by_threshold=share * jnp.where(tie, upper_rate + lower_rate, -upper_rate) / spread,
        by_noise=share * by_log_spread * 2 * judge.noise / spread**2,
        lapsed=1 - share,
    )


@jax.custom_jvp
def log_likelihood(judge: Judge, answer: Array, difference: Array) -> Array:
    """log P(answer | d). Differentiable in d, γ, σ and a floor above 0."""
    return terms(judge, answer, difference).value


@log_likelihood.defjvp
def _log_likelihood_jvp(
    primals: tuple[Judge, Array, Array], tangents: tuple[Judge, Array, Array]
) -> tuple[Array, Array]:
    at = terms(*primals)
    judge, _, difference = tangents
    change = at.slope * difference + at.by_threshold * judge.threshold + at.by_noise * judge.noise
    floor = primals[0].floor
    by_floor = (at.lapsed - primals[0].lapse()) / jnp.where(floor > 0, floor, 1.0)
    return at.value, change + by_floor * judge.floor


def expected_terms(
    key: Array, count: int, judge: Judge, answer: Array, difference: Array, variance: Array
) -> Terms:
    """The mean of each term over `count` draws of d ~ N(difference, variance)."""
    draws, weights = stratified_normal(key, count)
    sampled = difference + jnp.sqrt(variance) * draws[:, None]
    return Terms(*(weights @ term for term in terms(judge, answer, sampled)))


def information(judge: Judge, difference: Array, variance: Array) -> tuple[Array, Array]:
    """Each answer's chance, on a new first axis, and the Fisher information about the mean of d."""
    answers = jnp.array([WORSE, SAME, BETTER]).reshape(3, *[1] * difference.ndim)
    at = terms(judge, answers, difference, variance)
    chances = jnp.exp(at.value)
    return chances, jnp.sum(chances * at.slope**2, 0)


def by_logs(judge: Judge, at: Terms, weight: Array) -> Array:
    """The derivatives of the weighted sum of the terms by log γ, log σ and log floor."""
    each = [at.by_threshold * judge.threshold, at.by_noise * judge.noise, at.lapsed - judge.lapse()]
    return jnp.stack([term @ weight for term in each])


def each_probability(judge: Judge, difference: Array, variance: Array | float = 0.0) -> list[Array]:
    """P(worse), P(same) and P(better), for d ~ N(difference, variance)."""
    spread = judge.spread(variance)
    distance = jnp.abs(difference)
    upset = normal.cdf((-distance - judge.threshold) / spread)
    not_expected = normal.cdf((judge.threshold - distance) / spread)
    same = jnp.maximum(not_expected - upset, 0.0)
    worse = jnp.where(difference > 0, upset, 1 - not_expected)
    better = jnp.where(difference > 0, 1 - not_expected, upset)
    return [(part + judge.floor) / (1 + 3 * judge.floor) for part in (worse, same, better)]


def probabilities(judge: Judge, difference: Array, variance: Array | float = 0.0) -> Array:
    """The same on a new first axis."""
    return jnp.stack(each_probability(judge, difference, variance))
