"""Max-value entropy search (MES) by binned truncated sampling.

With d = f(x) − f(reference), the pair's maximum is f(reference) + max(d, 0), and f(reference)
given d is Gaussian. So one set of draws of d, weighted by the chance that the maximum stays
below f*ⱼ, is a truncated sample for every bin j at once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition.bald import entropy
from cpbo_jax.acquisition.max_value import Binned, Bins, maximum_bins
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.acquisition.searches import BriefSearch
from cpbo_jax.model.gp.likelihood import Judge, each_probability
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import halves, stratified_normal
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.parts.fields import choice, count, real

FORMS = ("mixture", "literal", "released")
_UNROLLED = 32


class CentredPair(NamedTuple):
    """The joint Gaussian of d and the centred f(reference), one entry per candidate."""

    difference: Array
    variance: Array
    reference_mean: Array
    reference_variance: Array
    covariance: Array


def _total(terms: Array) -> Array:
    """Over the draws. XLA unrolls a short sum, but a long one is vectorised only as a product."""
    if len(terms) <= _UNROLLED:
        return jnp.sum(terms, 0)
    return jnp.tensordot(jnp.ones(len(terms), terms.dtype), terms, 1)


@one_kernel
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
    answers = each_probability(judge, sampled)
    if form == "released":
        peak, residual = jnp.abs(sampled) / 2, jnp.full_like(deviation, MIN_VARIANCE)
    else:
        slope = pair.covariance / deviation
        peak = pair.reference_mean + slope * draws[:, None] + jnp.maximum(sampled, 0.0)
        residual = jnp.maximum(pair.reference_variance - slope**2, MIN_VARIANCE)
    sharpness = lax.rsqrt(residual)
    # Weights are relative, in log space, to the draw that fits best under each bin.
    anchor = jnp.minimum((bins.values[:, None] - jnp.min(peak, 0)) * sharpness, 0.0)
    room = (bins.values[:, None] - peak[:, None]) * sharpness
    kept = normal.cdf(jnp.where(anchor < 0, jnp.minimum(room, anchor), room), anchor)

    kept *= weights[:, None, None]
    kept /= _total(kept)  # (draws, bins, candidates)

    untruncated = [weights @ part for part in answers]
    if form == "released":
        return entropy(untruncated) - bins.weights @ _total(entropy(answers)[:, None] * kept)
    truncated = [_total(part[:, None] * kept) for part in answers]
    marginal = [bins.weights @ part for part in truncated] if form == "mixture" else untruncated
    return entropy(marginal) - bins.weights @ entropy(truncated)


class Appraisal(NamedTuple):
    """Each query's information, and how far its points are from reaching f*, in deviations."""

    gain: Array
    candidate_gap: Array
    reference_gap: Array


def power(base: Array, exponent: float) -> Array:
    """A CPU would take `**` one number at a time."""
    return jnp.exp(exponent * jnp.log(base))


@one_kernel
def reach(gap: Array, least: float = -5.0) -> Array:
    """The chance of reaching f*."""
    return normal.cdf(jnp.maximum(gap, least))


class Mes(Binned, BriefSearch, Scored):
    samples: int = count(16, 2, 4096)  # draws of the utility difference
    form: str = choice("mixture", FORMS)
    greed: float = real(0.25, zero=True)  # how much it favours candidates that may be the maximum

    def appraiser(self, key: Array, posterior: Posterior) -> Callable[..., Appraisal]:
        """A function of candidates and references."""
        bins_key, draws_key = halves(key)
        bins, centre = maximum_bins(bins_key, posterior, self)
        draws, weights = stratified_normal(draws_key, self.samples)
        judge, expected = posterior.judge, bins.weights @ bins.values

        def gap(mean: Array, variance: Array) -> Array:
            return (mean - expected) / jnp.sqrt(variance)

        def appraise(candidates: Array, references: Array) -> Appraisal:
            first, second = posterior.project(candidates), posterior.project(references)
            difference, variance, _ = posterior.compare(first, second)
            candidate, reference = (
                centre.centred(posterior, first),
                centre.centred(posterior, second),
            )
            covariance = (candidate[1] - reference[1] - variance) / 2
            pair = CentredPair(difference, variance, *reference, covariance)
            gain = information(self.form, judge, pair, bins, draws, weights)
            return Appraisal(gain, gap(*candidate), gap(*reference))

        return appraise

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        """A candidate's gain is weighted by a small power of the chance that it reaches f*.

        It becomes the next reference, and only a good reference tells good points apart. Late in a
        run an informative candidate may be a JND below the top, which is many deviations. The bound
        on that gap keeps its weighted gain above the rounding error of a certain tie's.
        """
        appraise = self.appraiser(key, posterior)

        def score(candidates: Array, references: Array) -> Array:
            gain, candidate_gap, _ = appraise(candidates, references)
            return gain * power(reach(candidate_gap, -6.0), self.greed)

        return Scores(score)
