"""The ways to bring a model up to date after an answer: the values of `model.fit`."""

from jax import Array

from cpbo_jax.errors import require
from cpbo_jax.model import cold, surrogates
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.fitting import FitState
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogates import ModelSettings
from cpbo_jax.parts.part import Kind, Part

_FEWEST_COLD_STEPS = 30


def _cold(
    key: Array, settings: ModelSettings, data: Comparisons, state: FitState, previous: Posterior
) -> tuple[Posterior, FitState]:
    """The posterior then depends on the data alone, and not on the order in which it came."""
    return cold.fit(key, settings, data), state


def _check_cold(settings: ModelSettings) -> None:
    require(
        settings.steps >= _FEWEST_COLD_STEPS,
        f"model.fit=cold needs model.steps of at least {_FEWEST_COLD_STEPS} to converge, "
        "as method=cpbo_cold has",
    )


FITS = Kind(
    "fit",
    "model.fit",
    {"warm": Part(surrogates.fit), "cold": Part(_cold, version=2, checks=(_check_cold,))},
)
