"""The Laplace approximation: Newton steps to the mode, and ascent on its evidence."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.errors import require
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.inference.cold import SiteModel
from cpbo_jax.model.inference.sites import Rule, SiteUpdate, Whitened
from cpbo_jax.parts.fields import real


class Laplace(SiteModel):
    name: str = "laplace"
    clip: float | None = real(None)  # bound on |d| / (√2 σ)

    def check(self) -> None:
        super().check()
        require(
            not (self.learn_sigma or (self.ties and self.learn_gamma)),
            "model.inference=laplace needs model.learn_gamma=false and model.learn_sigma=false",
        )

    def rule(self, key: Array, data: Comparisons) -> Rule:
        """γ and σ stay fixed; the output scale sets the signal-to-noise ratio."""

        def move(judge: Judge, q: Whitened, sites: Array) -> SiteUpdate:
            def derivatives(difference: Array) -> tuple[Array, Array]:
                if self.clip is not None:
                    bound = self.clip * judge.spread()
                    difference = jnp.clip(difference, -bound, bound)
                at = likelihood.terms(judge, data.answer, difference)
                return data.weight * at.slope, data.weight * jnp.maximum(-at.curvature, 0.0)

            (slope, precision), (_, precision_slope) = jax.jvp(
                derivatives, (q.difference,), (jnp.ones_like(q.difference),)
            )
            return SiteUpdate(
                jnp.stack([precision, slope + precision * q.difference]),
                likelihood.by_judge(
                    judge, data, likelihood.terms(judge, data.answer, q.difference)
                ),
                # The evidence's −log det(I + K W) / 2 moves with the mode.
                by_difference=-0.5 * q.variance * precision_slope,
            )

        return move
