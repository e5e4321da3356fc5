"""Settings of the surrogate: the `model.*` keys. The defaults are those of `cpbo`."""

from dataclasses import dataclass

from cpbo_jax.pytree import traced


@traced
@dataclass(frozen=True)
class ModelSettings:
    """Each learned quantity starts at its setting, which is also the median of its prior.

    A `*_spread` is the deviation of that prior on the log scale; None means no prior.
    """

    inference: str = "variational"
    steps: int = 10
    learning_rate: float = 0.1
    damping: float = 0.8  # the natural-gradient, EP or Newton step
    samples: int = 32  # Monte Carlo draws per comparison in the ELBO

    kernel: str = "rbf"
    scale: float = 10.0  # prior variance
    learn_scale: bool = False
    scale_spread: float | None = 2.8
    jitter: float = 1e-4
    inputs: str = "box"  # the unit of a lengthscale: box, data_range or data_deviation
    lengthscale: float = 0.38
    lengthscale_growth: float = 0.5  # the lengthscale is multiplied by (dim / 2) to this power
    lengthscale_prior: str = "lognormal"  # lognormal, gamma or none
    lengthscale_spread: float = 0.65
    anisotropy: float = 0.35  # the spread of each lengthscale around their common value
    lengthscale_shape: float = 1.0  # of the Gamma prior
    lengthscale_rate: float = 0.05
    lengthscale_min: float = 1e-3
    lengthscale_max: float = 1e3
    detail: float | None = 0.006  # variance of the kernel's fine term, as a share of `scale`
    detail_spread: float = 3.5
    detail_length: float = 0.16  # as a share of the lengthscale

    ties: bool = True  # False fixes γ at 0; a simulated judge then tosses a coin for a tie
    gamma: float = 0.4
    learn_gamma: bool = True
    gamma_spread: float | None = 1.0
    sigma: float = 0.08
    learn_sigma: bool = True
    sigma_spread: float | None = 1.4
    floor: float = 0.0  # added to each answer's probability, as the paper does

    # inference=adam
    learn_inducing: bool = False
    random_gamma: bool = False  # start log γ at a standard normal draw
    # inference=laplace
    clip: float | None = None  # bound on |d| / (√2 σ)
    # inference=popbo
    popbo_lengthscale: tuple[float, ...] | None = None  # as shares of the box's sides
    popbo_norm: float | None = None  # B
    popbo_beta: float | None = None  # β₀
