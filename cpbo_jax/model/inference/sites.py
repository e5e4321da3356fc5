"""What natural-gradient VI, EP and Laplace share.

Each comparison touches f through one difference dᵢ = μᵢ + aᵢᵀv. All three approximations are
therefore the prior times a Gaussian site exp(ηᵢdᵢ − λᵢdᵢ²/2) per comparison, and differ only in the
rule that moves the sites.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, likelihood, traits
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.gp.traits import Traits
from cpbo_jax.model.maths.branching import where_due
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.model.maths.linalg import factors, swamps

_MARGIN = 4.0  # rounding errors, in a diagonal that outweighs them
_FEW = 32  # answers that come nowhere near that, and are spared a branch that a GPU would wait for


class Parameters(NamedTuple):
    logs: Array  # hyperparameters
    sites: Array  # (2, rows): λ and η
    traits: Traits = Traits()


class Whitened(NamedTuple):
    """q(v) = N(mean, rootᵀ root), and its marginals of the compared differences."""

    mean: Array
    root: Array
    difference: Array
    variance: Array

    def kl(self) -> Array:
        """KL(q ‖ N(0, I)); the root is triangular."""
        log_determinant = 2 * jnp.sum(jnp.log(jnp.abs(jnp.diagonal(self.root))))
        trace = jnp.sum(self.root**2)
        return 0.5 * (trace + self.mean @ self.mean - len(self.mean) - log_determinant)


class SiteUpdate(NamedTuple):
    """What a rule makes of the current posterior."""

    sites: Array  # where a full step would put them
    by_judge: Judge  # the objective's gradient
    expected_log_likelihood: Array | None = None  # given when the objective is the ELBO
    by_difference: Array | None = None  # given when the objective is not stationary in the mean


Rule = Callable[[Judge, Whitened, Array], SiteUpdate]


class Evaluation(NamedTuple):
    posterior: Posterior
    objective: Array | None  # the ELBO plus the log prior, if the rule has one
    ascent: Parameters


def _root_and_spread(design: Array, precision: Array) -> tuple[Array, Array]:
    """R with Rᵀ R = (I + Aᵀ Λ A)⁻¹, and A Rᵀ.

    Hundreds of sharp answers make Aᵀ Λ A so large that its rounding error rivals the prior's I.
    Then the first R only changes the basis, to one in which the sum is near I and is taken again.
    """
    told = (design.T * precision) @ design
    if len(design) <= _FEW:
        root = factors(jnp.eye(len(told)) + told, 1.0).inverse
        return root, design @ root.T
    rounding = jnp.finfo(told.dtype).eps * jnp.diagonal(told)
    root = factors(told + jnp.diag(jnp.maximum(1.0, _MARGIN * rounding)), 1.0).inverse
    spread = design @ root.T

    def again() -> tuple[Array, Array]:
        rest = factors(root @ root.T + (spread.T * precision) @ spread).inverse
        return rest @ root, spread @ rest.T

    return where_due(swamps(told, 1.0), again, lambda: (root, spread))


def condition(design: Array, sites: Array, expected: Array) -> Whitened:
    """The prior N(0, I) times the sites; row i of `design` is aᵢ, and `expected` holds the μᵢ."""
    precision, shift = sites
    root, spread = _root_and_spread(design, precision)
    half = (shift - precision * expected) @ spread
    variance = jnp.maximum(jnp.sum(spread**2, 1), MIN_VARIANCE)
    return Whitened(half @ root, root, expected + spread @ half, variance)


def matched(tilted: likelihood.Terms, mean: Array, variance: Array) -> Array:
    """The sites that give d ~ N(mean, variance) the moments that it has after the answers."""
    # A floor makes the likelihood not log-concave. Such a site moves the mean alone.
    sharpness = jnp.maximum(-tilted.curvature, 0.0)
    shrinkage = jnp.maximum(1 - variance * sharpness, 1e-6)
    return jnp.stack([sharpness, tilted.slope + mean * sharpness]) / shrinkage


@one_kernel
def objective_and_ascent(
    settings: GaussianProcess,
    data: Comparisons,
    at: Parameters,
    move: SiteUpdate,
    by_logs: Array,
    penalty: Array,
) -> tuple[Array | None, Parameters]:
    """The objective and its ascent, given its gradient through the prior and what it subtracts."""

    def of_judges(logs: Array, own: Traits) -> tuple[Judge, Array]:
        return traits.judge(settings, data, logs, own), jnp.asarray(
            traits.log_prior(own), logs.dtype
        )

    (_, log_prior), pull_back = jax.vjp(of_judges, at.logs, at.traits)
    through_judges, by_traits = pull_back((move.by_judge, jnp.ones_like(log_prior)))
    learned = hyperparameters.learned(settings, len(at.logs[hyperparameters.LENGTHSCALES]))
    by_logs, fitted = (
        jnp.where(learned, by_logs + through_judges, 0.0),
        move.expected_log_likelihood,
    )
    objective = None if fitted is None else fitted - penalty + log_prior
    return objective, Parameters(by_logs, move.sites - at.sites, by_traits)


def prior_posterior(
    settings: GaussianProcess, data: Comparisons, size: int | None = None
) -> Posterior:
    """The prior, in the shapes of a posterior on `data` with room for `size` inducing points."""
    inducing = data.points[:size]
    logs = hyperparameters.initial(settings, inducing.shape[1])
    kernel = hyperparameters.kernel(settings, logs, jnp.ones(inducing.shape[1]))
    judge = traits.judge(settings, data, logs, traits.usual(settings))
    count, zeros = jnp.minimum(data.size, len(inducing)), jnp.zeros((len(inducing),) * 2)
    return Posterior(data, kernel, judge, inducing, count, zeros, zeros[0], zeros)
