"""What a surrogate is, and the traits that acquisitions may need of one."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.parts.fields import When, internal, key, real
from cpbo_jax.parts.part import Named, Trait
from cpbo_jax.space.domain import Domain

VARIANCE = Trait("model.inference", "posterior variance")
WHITENED = Trait("model.inference", "whitened Gaussian process")
_CRASHES = When("a problem whose candidates can fail", lambda model: model.feedback.crashes)
_THRESHOLD = When(
    "ties, and no model.random_gamma or gamma_multiple in its place",
    lambda model: model.uses_gamma and not model.knows("gamma"),
)
FREE_SIGMA = When("no model.sigma_multiple", lambda model: not model.knows("sigma"))


class Surrogate(Named):
    """A model of the utility, with the way to fit it."""

    renamed: ClassVar[dict[str, str]] = {"name": "inference"}

    ties: bool = True  # False fixes γ at 0; a coin is then tossed for a tie
    avoid_crashes: bool = key(True, when=_CRASHES)
    feedback: Feedback = internal(Feedback(), static=True)  # what it will be told

    @property
    def inference(self) -> str:
        return self.name

    @property
    def effort(self) -> int:
        """Roughly how many steps a fit takes, by which work is shared out and compiled."""
        return 1

    @property
    def heeded(self) -> Feedback:
        """The part of the feedback that it has a use for."""
        return Feedback(crashes=bool(self.feedback.crashes and self.avoid_crashes))

    def heard(self, data: Comparisons) -> Comparisons:
        """The data without the rest. One that knows no grades hears only an answer's sign."""
        if self.heeded.grades < self.feedback.grades:
            data = data._replace(answer=jnp.sign(data.answer))
        if not self.heeded.crashes:
            data = data._replace(crash_points=None, crashes=None)
        return data if self.heeded.judges else data._replace(judge=None)

    def start(self, data: Comparisons) -> Any:
        """What the first fit starts from. Each fit hands the like of it to the next."""
        return None

    def update(self, key: Array, data: Comparisons, warm: Any, previous: Any) -> tuple[Any, Any]:
        """The posterior and the next `warm`, from those of the data before its latest answers."""
        return self.fitted(key, data), warm

    def fitted(self, key: Array, data: Comparisons) -> Any:
        """The posterior, with no earlier fit to start from."""
        raise NotImplementedError

    def blank(self, data: Comparisons) -> Any:
        """Something with the shapes of a posterior on `data`."""
        shapes = jax.eval_shape(self.fitted, jax.random.key(0), data)
        return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)

    def most_inducing(self, dim: int) -> int | None:
        """The size past which a posterior stops growing, if any."""
        return None

    def knows(self, name: str) -> bool:
        """Whether its "sigma" or its "gamma" is fixed by the truth, as only an ablation's is."""
        return getattr(self, f"{name}_multiple", None) is not None

    @property
    def uses_truth(self) -> bool:
        return self.knows("sigma") or self.knows("gamma")

    def informed(self, gamma: float, sigma: float) -> Self:
        """Given the judge's γ and σ as shares of the utility's range, if it `uses_truth`."""
        return self

    def completed(self, problem: str | None, domain: Domain) -> Self:
        """With what follows from the problem, which is named if it is built in and unshifted."""
        return self


class Thurstonian(Surrogate):
    """Its judge has a threshold and normal noise."""

    gamma: float = real(0.4, zero=True, when=_THRESHOLD)
    sigma: float = real(0.08, when=FREE_SIGMA)
    floor: float = real(0.0, zero=True)  # added to each answer's probability, as the paper does

    @property
    def uses_gamma(self) -> bool:
        return self.ties

    def completed(self, problem: str | None, domain: Domain) -> Self:
        """A plain γ of 0 takes ties out of the model."""
        plain = isinstance(self.gamma, float) and self.gamma == 0
        return self.with_values({"ties": False}) if plain else self

    def in_range(self) -> Any:
        """A traced γ of 0 cannot take them out."""
        return super().in_range() & (not self.uses_gamma or self.gamma > 0)
