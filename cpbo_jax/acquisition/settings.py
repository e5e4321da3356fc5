"""Settings of the acquisition: the `acquisition.*` keys. The defaults are those of `cpbo`."""

from collections.abc import Callable
from dataclasses import dataclass

from jax import Array

from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.pytree import traced


@traced
@dataclass(frozen=True)
class AcquisitionSettings:
    name: str = "mes"  # a built-in name, or the import path of your own function
    samples: int = 24  # draws of the utility difference

    form: str = "mixture"  # mixture, literal or released
    bins: int = 20
    bin_midpoints: bool = False  # represent a bin by its midpoint, not its mean
    maxima: int = 0  # Gumbel draws to fill the bins; 0 takes their exact masses
    quartiles: str = "joint"  # of the maximum: from joint draws, or a product of marginals
    support: int = 32  # quasi-random points, beside the queried ones, that stand for the box
    joint_draws: int = 128
    exploration: float = 0.8  # in `explore` and `explore_ranking`, the weight that is not on MES
    greed: float = 0.2  # how much MES favours candidates that may be the maximum themselves

    search: str = "refine"  # refine, or the released code's inner_bo
    candidates: int = 128  # the quasi-random screen
    rounds: int = 2  # of local refinement, for every two dimensions


@traced
@dataclass(frozen=True)
class Method:
    """A surrogate plus an acquisition."""

    model: ModelSettings
    acquisition: AcquisitionSettings


Score = Callable[[Array, Array], Array]
"""Candidates (m, dim) and references (m, dim) or (1, dim) to m scores; higher is better."""

Acquisition = Callable[[Array, Posterior, Method], Score]
"""Called once per iteration, so that the score it returns is a fixed function."""
