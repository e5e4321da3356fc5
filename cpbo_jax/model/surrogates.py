"""The surrogates by name: the values of `model.inference`."""

from collections.abc import Callable

from jax import Array

from cpbo_jax.model import adam, laplace, popbo, propagation, sites, variational
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.settings import ModelSettings
from cpbo_jax.model.sites import FitState, Rule

Surrogate = Callable[[Array, ModelSettings, Comparisons, FitState], tuple[Posterior, FitState]]


def _by_sites(rule: Callable[[Array, ModelSettings, Comparisons], Rule]) -> Surrogate:
    return lambda key, settings, data, state: sites.fit(
        settings, data, state, rule(key, settings, data)
    )


SURROGATES: dict[str, Surrogate] = {
    "variational": _by_sites(variational.rule),
    "adam": adam.fit,
    "ep": _by_sites(propagation.rule),
    "laplace": _by_sites(laplace.rule),
    "popbo": popbo.fit,
}


def fit(
    key: Array, settings: ModelSettings, data: Comparisons, state: FitState | None = None
) -> tuple[Posterior, FitState]:
    """Fit from the previous fit's state, or from cold."""
    state = sites.start(settings, data) if state is None else state
    return SURROGATES[settings.inference](key, settings, data, state)
