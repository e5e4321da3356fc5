"""POP-BO's surrogate (Xu et al., 2024): the likeliest function in a ball of the kernel's space."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from cpbo_jax.errors import NotApplicable, require
from cpbo_jax.model.comparisons import CHAIN, Comparisons
from cpbo_jax.model.gp.kernels import Kernel
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import Kernelled
from cpbo_jax.model.maths.linalg import cholesky, invert_lower
from cpbo_jax.model.popbo import barrier
from cpbo_jax.model.surrogate import Surrogate, Thurstonian
from cpbo_jax.parts.fields import real
from cpbo_jax.parts.part import Trait
from cpbo_jax.space.domain import Domain

BOX = 3.0  # bound on every latent value
CONFIDENCE_SET = Trait("model.inference", "confidence set")

# Its authors set these per problem, from true function values.
_KEYS = ("popbo_lengthscale", "popbo_norm", "popbo_beta")
_PUBLISHED = {
    "branin": ((2 / 3, 2 / 3), 10.0, 10.0),
    "levy13": ((0.1, 0.1), 6.0, 1.0),
    "bukin6": ((0.1, 1 / 6), 4.0, 3.0),
    "cross_in_tray": ((0.5, 0.5), 6.0, 1.0),
}


class Popbo(Kernelled, Surrogate):
    """Its mean interpolates the constrained maximum-likelihood values. It has no variance."""

    name: str = "popbo"
    offers, needs, float64 = (CONFIDENCE_SET,), (CHAIN,), True

    ties: bool = False
    popbo_lengthscale: tuple[float, ...] | None = real(None)  # as shares of the box's sides
    popbo_norm: float | None = real(None)  # B
    popbo_beta: float | None = real(None)  # β₀

    def check(self) -> None:
        require(not self.ties, "POP-BO needs model.ties=false")

    def completed(self, problem: str | None, domain: Domain) -> Self:
        """The user's own constants come before the published ones."""
        published = zip(_KEYS, _PUBLISHED.get(problem or "", (None, None, None)), strict=True)
        values: Any = {k: v if getattr(self, k) is None else getattr(self, k) for k, v in published}
        if any(value is None for value in values.values()):
            raise NotApplicable(
                f"popbo has published constants only for {', '.join(_PUBLISHED)}; elsewhere give "
                + ", ".join(f"model.{key}" for key in _KEYS)
            )
        require(
            len(values["popbo_lengthscale"]) in (1, domain.dim),
            f"model.popbo_lengthscale needs 1 or {domain.dim} values",
        )
        return self.with_values(values)

    def region(self, data: Comparisons, kernel: Kernel) -> barrier.FeasibleSet:
        """The constraints on the whitened values w, where y = L w."""
        factor = cholesky(kernel.gram(data.points, data.mask, self.jitter))
        margins = data.answer[:, None] * data.differences(factor)
        box = jnp.full(len(factor), BOX)
        return barrier.FeasibleSet(factor, box, jnp.asarray(self.popbo_norm), margins, data.weight)

    def blank(self, data: Comparisons) -> Posterior:
        """Its likelihood is logistic. Every posterior has a judge, but nothing here asks it."""
        lengthscale = jnp.broadcast_to(jnp.array(self.popbo_lengthscale), data.points.shape[1:])
        kernel = Kernel(self.kernel, lengthscale, jnp.asarray(self.scale))
        judge = Judge(*jnp.array([0.0, Thurstonian.sigma, 0.0]))
        zeros = jnp.zeros((len(data.points),) * 2)
        return Posterior(data, kernel, judge, data.points, data.size, zeros, zeros[0], zeros)

    def fitted(self, key: Array, data: Comparisons) -> Posterior:
        prior = self.blank(data)
        constraints = self.region(data, prior.kernel)
        mean = barrier.maximise(constraints, jnp.zeros(len(data.points)))
        return prior._replace(whitener=invert_lower(constraints.values), whitened_mean=mean)
