"""Natural-gradient ascent on the Monte Carlo ELBO of the whitened variational GP.

For E = E_q[log P(answer | d)], the natural gradient of the ELBO points from each site to
λ = −2 ∂E/∂variance and η = ∂E/∂mean + λ × mean. Its fixed point is the best Gaussian q(v).

The ELBO is a poor guide to a sharp judge's σ. A Gaussian q always reaches across the boundary of an
answer, which costs more the sharper the judge is, and so does a site that lags. So by default such
a judge's γ, σ and λ follow how well the other answers predict each one, as in EP:
Σ log P(answer | q without its site). Under noise that finds too small a σ, and the ELBO takes over.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.process import Discerning, Sampling
from cpbo_jax.model.inference import propagation, schedule
from cpbo_jax.model.inference.cold import SiteModel
from cpbo_jax.model.inference.sites import Rule, SiteUpdate, Whitened
from cpbo_jax.model.maths.draws import stratified_normal
from cpbo_jax.parts.fields import choice, count, real


def _with_held_out(judge: Judge, elbo: SiteUpdate, held_out: SiteUpdate) -> SiteUpdate:
    """The ELBO's share is whole once the noise on a difference reaches γ."""
    share = jnp.minimum(2 * judge.noisiness(), 1.0) ** 2
    both = elbo.by_judge, held_out.by_judge
    return SiteUpdate(elbo.sites, jax.tree.map(lambda a, b: share * a + (1 - share) * b, *both))


def _blur(samples: int) -> float:
    """The share of a difference's variance that each draw stands for, in closed form.

    With lapses the log likelihood is flat on both sides of an answer's boundary. Under a sharp
    judge all its slope would lie between two draws, unless each is as wide as their spacing.
    """
    return min((4 / samples) ** 2, 0.25)


class Variational(Sampling, Discerning, SiteModel):
    name: str = "variational"
    version, uses = 2, (propagation.Propagation,)

    steps: int = count(1, 1, 10**5)
    learning_rate: float = real(0.2)
    judge_fit: str = choice("held_out", ("held_out", "elbo"))  # for γ, σ and λ

    def _draws(self, key: Array, data: Comparisons) -> tuple[Array, Array, Array | float]:
        """The draws, their weights and their blur. A long run takes twice as many.

        Their bias adds up over its answers, until a noisy judge passes for a sharp one, and the run
        settles on a lesser peak. While it is still short it takes each of the few draws twice, so
        that padding changes no result.
        """

        def drawn(count: int) -> tuple[Array, Array, Array | float]:
            return *stratified_normal(key, count), 0.0 if self.lapse is None else _blur(count)

        draws, weights, blur = few = drawn(self.samples)
        if not self.is_long(data):
            return few
        repeated = jnp.tile(draws, 2), jnp.tile(weights, 2) / 2, blur
        pick = functools.partial(jnp.where, data.size > schedule.SHORT)
        return jax.tree.map(pick, drawn(2 * self.samples), repeated)

    def rule(self, key: Array, data: Comparisons) -> Rule:
        """The draws stay fixed during a fit, so that its steps' ELBOs can be compared."""
        draws, weights, blur = self._draws(key, data)

        def move(judge: Judge, q: Whitened, sites: Array) -> SiteUpdate:
            sampled = q.difference + jnp.sqrt((1 - blur) * q.variance) * draws[:, None]
            at_draws = likelihood.terms(
                judge.of(data.judge), data.answer, sampled, blur * q.variance
            )
            expected = likelihood.Terms(*(weights @ term for term in at_draws))
            precision = jnp.maximum(-expected.curvature, 0.0) * data.weight
            target = jnp.stack([precision, expected.slope * data.weight + precision * q.difference])
            # Under a sharp likelihood the target swings by orders of magnitude as the variance
            # moves. Shorter steps keep the fixed point: none more than doubles the marginal
            # precision, and they shrink where the site dominates its marginal or the target is
            # that sensitive.
            sensitivity = -0.5 * (weights * (draws**2 - 1)) @ at_draws.curvature * data.weight
            stiffness = (sites[0] + jnp.maximum(sensitivity, 0.0)) * q.variance
            length = 1 / (jnp.maximum(1.0, (precision - sites[0]) * q.variance) + stiffness)
            elbo = SiteUpdate(
                sites + length * (target - sites),
                likelihood.by_judge(judge, data, expected),
                expected_log_likelihood=expected.value @ data.weight,
            )
            if self.judge_fit == "elbo":
                return elbo
            return _with_held_out(judge, elbo, propagation.moments(data)(judge, q, sites))

        return move
