"""The surrogates by name: the values of `model.inference`."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model import (
    adam,
    fitting,
    foreign,
    laplace,
    last_winner,
    popbo,
    propagation,
    variational,
)
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.fitting import FitState
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogate import VARIANCE, Surrogate
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.settings import choice, declared, in_range

SURROGATES = Kind(
    "surrogate",
    "model.inference",
    {
        "variational": variational.VARIATIONAL,
        "adam": adam.ADAM,
        "ep": propagation.EP,
        "laplace": laplace.LAPLACE,
        "popbo": popbo.POPBO,
        "last_winner": last_winner.LAST_WINNER,
    },
    ("key", "data", "settings"),
    Surrogate(foreign.guard, offers=(VARIANCE,)),
)


@declared
class ModelSettings(
    popbo.PopboSettings, laplace.LaplaceSettings, adam.AdamSettings, variational.VariationalSettings
):
    """The `model.*` keys: those of every surrogate. The defaults are those of `cpbo`."""

    inference: str = "variational"  # a built-in name, or the import path of your own function
    fit: str = choice("warm", ("warm", "cold"))  # from the previous answer's fit, or from nothing


def fit(
    key: Array,
    settings: ModelSettings,
    data: Comparisons,
    state: FitState | None = None,
    previous: Posterior | None = None,
) -> tuple[Posterior, FitState]:
    """From the state and posterior of the data before its latest answers, or from cold."""
    chosen = SURROGATES.chosen(settings)
    state = fitting.start(settings, data) if state is None else state
    if previous is None and chosen.part.blank:
        previous = chosen.part.blank(settings, data)
    return chosen(key, settings, data, state, previous)


def blank(settings: ModelSettings, data: Comparisons) -> Posterior:
    """Something with the shapes of a posterior on `data`."""
    if make := SURROGATES.chosen(settings).part.blank:
        return make(settings, data)
    shapes, _ = jax.eval_shape(fit, jax.random.key(0), settings, data)
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)


def is_sound(settings: ModelSettings) -> Array:
    """A plain γ of 0 takes ties out of the model, which a traced one cannot."""
    return in_range(settings) & ((settings.gamma > 0) | (not settings.ties))


def most_inducing(settings: ModelSettings, dim: int) -> int | None:
    return SURROGATES.chosen(settings).part.most_inducing(settings, dim)
