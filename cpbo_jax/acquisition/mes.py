"""Max-value entropy search (MES) by binned truncated sampling.

With d = f(x) − f(reference), the pair's maximum is f(reference) + max(d, 0), and f(reference)
given d is Gaussian. So one set of draws of d, weighted by the chance that the maximum stays
below f*ⱼ, is a truncated sample for every bin j at once.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.bald import entropy
from cpbo_jax.acquisition.max_value import Bins, MaximumSettings, check, maximum_bins
from cpbo_jax.acquisition.protocol import Acquisition, DrawSettings, Method, Score, Scores
from cpbo_jax.model import normal
from cpbo_jax.model.draws import stratified_normal
from cpbo_jax.model.likelihood import Judge, probabilities
from cpbo_jax.model.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.parts.settings import choice, declared, real

FORMS = ("mixture", "literal", "released")
_UNROLLED = 32


@declared
class MesSettings(MaximumSettings, DrawSettings):
    form: str = choice("mixture", FORMS)
    greed: float = real(0.2, zero=True)  # how much it favours candidates that may be the maximum
    pair_greed: float = real(1.0, zero=True, most=1.5, formerly=0.0)  # and fresh pairs of two such


class CentredPair(NamedTuple):
    """The joint Gaussian of d and the centred f(reference), one entry per candidate."""

    difference: Array
    variance: Array
    reference_mean: Array
    reference_variance: Array
    covariance: Array


def _sum_over_draws(integrands: Array, kept: Array) -> Array:
    """(answers, draws, candidates) and (draws, bins, candidates) to (answers, bins, candidates)."""
    if len(kept) > _UNROLLED:
        return jnp.einsum("adc,dbc->abc", integrands, kept)
    # Unrolled, this is one loop with the candidates as the vector axis.
    products = [integrands[:, draw, None] * kept[draw] for draw in range(len(kept))]
    return sum(products[1:], products[0])


def information(
    form: str, judge: Judge, pair: CentredPair, bins: Bins, draws: Array, weights: Array
) -> Array:
    """The score in nats. With Pⱼ the answer's distribution under bin j and wⱼ the bin's mass:

    mixture: H(Σ wⱼ Pⱼ) − Σ wⱼ H(Pⱼ), a mutual information;
    literal: H(P) − Σ wⱼ H(Pⱼ), the paper's equations, which can be negative;
    released: H(P) − the mean entropy of single samples, centred over the pair alone.
    """
    deviation = jnp.sqrt(pair.variance)
    sampled = pair.difference + deviation * draws[:, None]  # (draws, candidates)
    answers = probabilities(judge, sampled)
    if form == "released":
        peak, residual = jnp.abs(sampled) / 2, jnp.full_like(deviation, MIN_VARIANCE)
        integrands = entropy(answers)[None]
    else:
        slope = pair.covariance / deviation
        peak = pair.reference_mean + slope * draws[:, None] + jnp.maximum(sampled, 0.0)
        residual = jnp.maximum(pair.reference_variance - slope**2, MIN_VARIANCE)
        integrands = answers
    sharpness = jax.lax.rsqrt(residual)
    # Weights are relative, in log space, to the draw that fits best under each bin.
    anchor = jnp.minimum((bins.values[:, None] - jnp.min(peak, 0)) * sharpness, 0.0)
    room = (bins.values[:, None] - peak[:, None]) * sharpness  # (draws, bins, candidates)
    kept = normal.cdf(jnp.where(anchor < 0, jnp.minimum(room, anchor), room), anchor)
    weighted = integrands * weights[:, None]
    sums = _sum_over_draws(weighted, kept)

    if form == "released":
        conditional = sums[0] / jnp.tensordot(weights, kept, 1)
        return entropy(weights @ answers) - bins.weights @ conditional
    total = sums[0] + sums[1] + sums[2]
    truncated = [part / total for part in sums]
    if form == "mixture":
        marginal = [bins.weights @ part for part in truncated]
    else:
        marginal = list(weights @ answers)
    return entropy(marginal) - bins.weights @ entropy(truncated)


def scores(key: Array, posterior: Posterior, method: Method) -> Scores:
    settings = method.acquisition
    bins_key, draws_key = jax.random.split(key)
    bins, centre = maximum_bins(bins_key, posterior, settings)
    draws, weights = stratified_normal(draws_key, settings.samples)

    def reach(mean: Array, variance: Array, least: float) -> Array:
        """The chance of reaching f*."""
        gap = (mean - bins.weights @ bins.values) / jnp.sqrt(variance)
        return normal.cdf(jnp.maximum(gap, least))

    def score(candidates: Array, references: Array, fresh: bool = False) -> Array:
        first, second = posterior.project(candidates), posterior.project(references)
        difference, variance, _ = posterior.compare(first, second)
        candidate_mean, candidate_variance = centre.centred(posterior, first)
        reference_mean, reference_variance = centre.centred(posterior, second)
        covariance = (candidate_variance - reference_variance - variance) / 2
        pair = CentredPair(difference, variance, reference_mean, reference_variance, covariance)
        gain = information(settings.form, posterior.judge, pair, bins, draws, weights)
        # The candidate becomes the next reference, and only a good reference tells good points
        # apart. So the gain is weighted by a small power of the chance that it reaches f*.
        gain *= reach(candidate_mean, candidate_variance, -10.0) ** settings.greed
        if not fresh:
            return gain
        # Under noise a fresh pair is best spent on two contenders. Under a threshold those tie.
        both = reach(candidate_mean, candidate_variance, -5.0)
        both *= reach(reference_mean, reference_variance, -5.0)
        spread = posterior.judge.spread()
        return gain * both ** (settings.pair_greed * spread / (spread + posterior.judge.threshold))

    return Scores(score, pair=functools.partial(score, fresh=True))


def acquisition(key: Array, posterior: Posterior, method: Method) -> Score:
    return scores(key, posterior, method).score


MES = Acquisition(scores, MesSettings, version=1, checks=(check,))
