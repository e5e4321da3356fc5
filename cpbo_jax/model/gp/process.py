"""The keys of a Gaussian process, whichever way it is fitted."""

import dataclasses
from typing import Self

from cpbo_jax.errors import NotApplicable, require
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.model.gp.kernels import Correlation, Rbf
from cpbo_jax.model.gp.priors import PriorMean, UserPrior
from cpbo_jax.model.surrogate import FREE_SIGMA, VARIANCE, WHITENED, Surrogate, Thurstonian
from cpbo_jax.parts.fields import When, choice, count, key, real
from cpbo_jax.parts.part import Part
from cpbo_jax.space.domain import Domain

_GUESS = When("a model.prior", lambda model: model.has_guess)
_SCALE = When("model.learn_scale=true", lambda model: model.learn_scale)
_LOGNORMAL = When("model.lengthscale_prior=lognormal", lambda m: m.lengthscale_prior == "lognormal")
_GAMMA_PRIOR = When("model.lengthscale_prior=gamma", lambda m: m.lengthscale_prior == "gamma")
_DETAIL = When("a model.detail", lambda model: model.detail is not None)
_LAPSES = When("a model.lapse", lambda model: model.lapse is not None)
_SIGMA = When("a learned σ", lambda model: model.learn_sigma and not model.knows("sigma"))
_LAPSE = When("a learned model.lapse", lambda model: model.lapse is not None and model.learn_lapse)
GAMMA = When("ties and a learned γ", lambda m: m.ties and m.learn_gamma and not m.knows("gamma"))
_FREE_GAMMA = When(
    "model.ties=true, and no model.gamma_multiple", lambda m: m.ties and not m.knows("gamma")
)
_KNOWN_GAMMA = When("ties, and a number", lambda model: model.uses_gamma and model.knows("gamma"))
_KNOWN_SIGMA = When("a number", lambda model: model.knows("sigma"))
_GRADES = When("ties and oracle.grades above 3", lambda m: m.ties and m.feedback.grades > 3)
_PANEL = When("ties and an oracle.panel", lambda model: model.ties and model.feedback.judges)


class Discerning(Surrogate):
    """It learns a threshold for each grade, and how each judge of a panel differs."""

    graded: bool = key(True, when=_GRADES)
    per_judge: bool = key(True, when=_PANEL)

    @property
    def heeded(self) -> Feedback:
        grades, judges, _ = self.feedback if self.ties else Feedback()
        plain = super().heeded
        return Feedback(
            grades if self.graded else 3, judges if self.per_judge else 0, plain.crashes
        )


class Kernelled(Part):
    kernel: Correlation = Rbf()  # a built-in name, or the import path of your own function
    scale: float = real(10.0)  # prior variance
    jitter: float = real(1e-4)


class Sampling(Part):
    samples: int = count(8, 2, 4096)  # Monte Carlo draws per comparison in the ELBO


class GaussianProcess(Kernelled, Thurstonian):
    """Each learned quantity starts at its setting, which is also the median of its prior.

    A `*_spread` is the deviation of that prior on the log scale; None means no prior.
    """

    offers = (VARIANCE, WHITENED)

    steps: int = count(3, 1, 10**5)  # of a fit
    learning_rate: float = real(0.13)

    prior: PriorMean = PriorMean()  # or the import path of your own guess at the utility
    trust: float = real(0.2, zero=True, when=_GUESS)
    trust_spread: float = real(0.3, zero=True, when=_GUESS)

    learn_scale: bool = False
    scale_spread: float | None = real(2.8, when=_SCALE)
    inputs: str = choice("box", ("box", "data_range", "data_deviation"))  # a lengthscale's unit
    lengthscale: float = real(0.38)
    lengthscale_growth: float = real(0.5, zero=True)  # it is multiplied by (dim / 2) to this power
    lengthscale_prior: str = choice("lognormal", ("lognormal", "gamma", "none"))
    lengthscale_spread: float = real(0.65, when=_LOGNORMAL)
    anisotropy: float = real(0.35, when=_LOGNORMAL)  # their spread around their common value
    lengthscale_shape: float = real(1.0, when=_GAMMA_PRIOR)
    lengthscale_rate: float = real(0.05, when=_GAMMA_PRIOR)
    lengthscale_min: float = real(1e-3)
    lengthscale_max: float = real(1e3)
    detail: float | None = real(0.006)  # variance of the kernel's fine term, as a share of `scale`
    detail_spread: float = real(3.5, when=_DETAIL)
    detail_length: float = real(0.16, when=_DETAIL)  # as a share of the lengthscale

    learn_gamma: bool = key(True, when=_FREE_GAMMA)
    gamma_spread: float | None = real(1.0, when=GAMMA)
    learn_sigma: bool = key(True, when=FREE_SIGMA)
    sigma_spread: float | None = real(1.4, when=_SIGMA)
    # The chance of a random answer. None leaves lapses out of the model.
    lapse: float | None = real(0.02, zero=True, most=0.5)
    learn_lapse: bool = key(True, when=_LAPSES)
    lapse_spread: float | None = real(2.0, when=_LAPSE)

    # For ablations: γ and σ are fixed at these multiples of the simulated judge's own.
    gamma_multiple: float | None = real(None, when=_KNOWN_GAMMA)
    sigma_multiple: float | None = real(None, when=_KNOWN_SIGMA)

    @property
    def has_guess(self) -> bool:
        return getattr(self.prior, "name", self.prior) != "none"

    @property
    def effort(self) -> int:
        return self.steps

    def check(self) -> None:
        require(
            not (self.uses_gamma and self.learn_gamma) or self.gamma > 0,
            "a learned model.gamma cannot start at 0; to fix it there, add model.learn_gamma=false",
        )
        require(
            self.lengthscale_min <= self.lengthscale_max,
            "model.lengthscale_min must not be above model.lengthscale_max",
        )

    def informed(self, gamma: float, sigma: float) -> Self:
        """The utility's range is taken to span two of the prior's deviations on either side."""
        model, unit = self, 4 * self.scale**0.5
        if self.gamma_multiple is not None:
            fixed = self.gamma_multiple * gamma * unit
            model = dataclasses.replace(model, gamma=fixed, learn_gamma=False, gamma_multiple=None)
        if self.sigma_multiple is not None:
            if not sigma:
                raise NotApplicable("model.sigma_multiple needs a judge with some oracle.noise")
            fixed = self.sigma_multiple * sigma * unit
            model = dataclasses.replace(model, sigma=fixed, learn_sigma=False, sigma_multiple=None)
        return model

    def completed(self, problem: str | None, domain: Domain) -> Self:
        model = super().completed(problem, domain)
        if not isinstance(self.prior, UserPrior):
            return model
        return dataclasses.replace(model, prior=dataclasses.replace(self.prior, domain=domain))
