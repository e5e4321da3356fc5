"""The Thurstone likelihood with a just-noticeable difference (JND), in three or more grades.

The judge perceives z = d + e, where d is the candidate's utility minus the reference's and
e ~ N(0, 2σ²). The answer is better if z > γ, worse if z < −γ, and the same otherwise. On a graded
scale, it is one grade stronger for each further threshold that |z| passes. In a lapse, which has
the chance λ, it is any of the G answers. That puts a floor of λ / (G − Gλ) under each answer's
probability before they are renormalised.
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.comparisons import SAME, Comparisons
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import stratified_normal


class Judge(NamedTuple):
    threshold: Array  # γ
    noise: Array  # σ, on each of the two utilities
    floor: Array  # added to each answer's probability before renormalising
    rounding: Array | float = 0.0  # the least variance of z that the arithmetic can resolve
    outer: tuple[Array, ...] = ()  # the further thresholds of a graded scale, rising
    # A column for each judge of a panel: their factors on γ, σ, the floor and the outer steps.
    panel: Array | None = None

    @property
    def grades(self) -> int:
        return 3 + 2 * len(self.outer)

    @property
    def answers(self) -> Array:
        return jnp.arange(self.grades) - self.grades // 2

    def of(self, members: Array | None) -> "Judge":
        """These judges of the panel, an entry each. Without them, it is the panel's typical one."""
        if members is None or self.panel is None:
            return self
        chosen = jax.nn.one_hot(members, self.panel.shape[1], dtype=self.panel.dtype)
        gamma, sigma, floor, step = (chosen @ factors for factors in self.panel)
        own = gamma * self.threshold
        outer = tuple(own + step * (each - self.threshold) for each in self.outer)
        return Judge(own, sigma * self.noise, floor * self.floor, self.rounding, outer)

    def scaled(self, unit: Array) -> "Judge":
        """For a utility that is so many times larger."""
        gamma, sigma, *outer = (unit * each for each in (self.threshold, self.noise, *self.outer))
        return Judge(gamma, sigma, self.floor, self.rounding * unit**2, tuple(outer), self.panel)

    def spread(self, variance: Array | float = 0.0) -> Array:
        """The deviation of z when d itself has this variance."""
        return jnp.sqrt(jnp.maximum(2 * self.noise**2, self.rounding) + variance)

    def lapse(self) -> Array:
        """λ."""
        return self.grades * self.floor / (1 + self.grades * self.floor)

    def noisiness(self) -> Array:
        """From 0 for a judge limited by the threshold alone, to 1 for one limited by noise."""
        return self.spread() / (self.spread() + self.threshold)


class Terms(NamedTuple):
    """log P(answer) and its derivatives."""

    value: Array
    slope: Array  # by d
    curvature: Array  # by d, twice
    by_threshold: Array  # by the `reach` of the answer's band
    by_noise: Array
    lapsed: Array  # the chance that the answer was a lapse; less λ, the derivative by log floor


def _band(judge: Judge, answer: Array) -> tuple[Any, Array]:
    """An answer puts z within `reach` of `middle`, and an outermost one puts it beyond."""
    middle: Any = 0.0
    reach, level = judge.threshold, jnp.abs(answer)
    for grade, (near, far) in enumerate(itertools.pairwise([judge.threshold, *judge.outer]), 1):
        middle = jnp.where(level == grade, jnp.sign(answer) * (near + far) / 2, middle)
        reach = jnp.where(level < grade, reach, jnp.where(level == grade, (far - near) / 2, far))
    return middle, reach


def terms(judge: Judge, answer: Array, difference: Array, variance: Array | float = 0.0) -> Terms:
    """log P(answer | d ~ N(difference, variance)), accurate however far out the answer lies."""
    spread, (middle, reach) = judge.spread(variance), _band(judge, answer)
    bounded, difference = jnp.abs(answer) <= len(judge.outer), difference - middle
    # Reflect so that P = Φ(upper) − Φ(lower) with lower ≤ 0; an outermost answer has no lower end.
    sign = jnp.where(jnp.where(bounded, difference > 0, answer < SAME), -1, 1).astype(spread.dtype)
    lower = (sign * difference - reach) / spread
    width = jnp.where(bounded, 2 * reach / spread, 0.0)
    upper = lower + width
    lower = jnp.where(bounded, lower, 0.0)

    # Masses and densities carry a factor exp(anchor²/2).
    anchor = jnp.minimum(upper, 0.0)
    at_upper = jnp.exp(0.5 * (anchor - upper) * (anchor + upper))
    gap = jnp.where(upper < 0, width, -lower)
    at_lower = jnp.where(bounded, jnp.exp(0.5 * gap * (anchor + lower)), 0.0)
    mass = normal.cdf(upper, anchor) - at_lower * normal.scaled_tail(-lower)
    # A very narrow band cancels to nothing above; the trapezoid rule is exact there.
    narrow = bounded & (width * (1 - lower) < jnp.finfo(mass.dtype).eps ** (1 / 3))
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
        value=level + jnp.log(total / (1 + judge.grades * judge.floor)),
        slope=share * slope,
        curvature=share * (curvature + (1 - share) * slope**2),
        by_threshold=share * jnp.where(bounded, upper_rate + lower_rate, -upper_rate) / spread,
        by_noise=share * by_log_spread * 2 * judge.noise / spread**2,
        lapsed=1 - share,
    )


def _linearised(judge: Judge, answer: Array, at: Terms) -> Array:
    """A function of the judge that has the derivatives of these terms' values."""
    middle, reach = _band(judge, answer)
    by_floor = (at.lapsed - judge.lapse()) / jnp.where(judge.floor > 0, judge.floor, 1.0)
    moved = at.by_threshold * reach - at.slope * middle + at.by_noise * judge.noise
    return moved + lax.stop_gradient(by_floor) * judge.floor


def by_judge(judge: Judge, data: Comparisons, at: Terms) -> Judge:
    """The gradient of the weighted sum of the terms, which are those of the data's answers."""

    def total(judge: Judge) -> Array:
        return data.weight @ _linearised(judge.of(data.judge), data.answer, at)

    return jax.grad(total)(judge)


@jax.custom_jvp
def log_likelihood(judge: Judge, answer: Array, difference: Array) -> Array:
    """log P(answer | d). Differentiable in d, the thresholds, σ and a floor above 0."""
    return terms(judge, answer, difference).value


@log_likelihood.defjvp
def _log_likelihood_jvp(
    primals: tuple[Judge, Array, Array], tangents: tuple[Judge, Array, Array]
) -> tuple[Array, Array]:
    at = terms(*primals)
    _, change = jax.jvp(lambda judge: _linearised(judge, primals[1], at), primals[:1], tangents[:1])
    return at.value, change + at.slope * tangents[2]


def expected_terms(
    key: Array, count: int, judge: Judge, answer: Array, difference: Array, variance: Array
) -> Terms:
    """The mean of each term over `count` draws of d ~ N(difference, variance)."""
    draws, weights = stratified_normal(key, count)
    sampled = difference + jnp.sqrt(variance) * draws[:, None]
    return Terms(*(weights @ term for term in terms(judge, answer, sampled)))


def information(judge: Judge, difference: Array, variance: Array) -> tuple[Array, Array]:
    """Each answer's chance, on a new first axis, and the Fisher information about the mean of d."""
    at = terms(judge, judge.answers.reshape(-1, *[1] * difference.ndim), difference, variance)
    chances = jnp.exp(at.value)
    return chances, jnp.sum(chances * at.slope**2, 0)


def each_probability(judge: Judge, difference: Array, variance: Array | float = 0.0) -> list[Array]:
    """The chance of each answer from the worst up, for d ~ N(difference, variance)."""
    spread, distance = judge.spread(variance), jnp.abs(difference)
    # As if d were positive, so that unlikely answers are small tails and not 1 less a large one.
    thresholds = [judge.threshold, *judge.outer]
    cuts = [*(-each for each in thresholds[::-1]), *thresholds]
    below = [normal.cdf((cut - distance) / spread) for cut in cuts]
    between = (jnp.maximum(high - low, 0.0) for low, high in itertools.pairwise(below))
    rising = [below[0], *between, 1 - below[-1]]
    chances = (jnp.where(difference > 0, *both) for both in zip(rising, rising[::-1], strict=True))
    return [(chance + judge.floor) / (1 + judge.grades * judge.floor) for chance in chances]


def probabilities(judge: Judge, difference: Array, variance: Array | float = 0.0) -> Array:
    """The same on a new first axis."""
    return jnp.stack(each_probability(judge, difference, variance))


def by_sign(chances: Array) -> Array:
    """From the chances of all answers on the first axis, those of worse, same and better."""
    middle = len(chances) // 2
    return jnp.stack([chances[:middle].sum(0), chances[middle], chances[middle + 1 :].sum(0)])
