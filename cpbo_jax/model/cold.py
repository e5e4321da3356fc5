"""Fitting all the data at once, with no earlier fit to start from."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model import fitting, surrogates
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.hyperparameters import NOISE, SCALE, THRESHOLD
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogate import WHITENED

DEFAULTS = {"steps": 120, "learning_rate": 0.15}


def fit(key: Array, settings: Any, data: Comparisons) -> Posterior:
    """Where σ and γ are learned, the output scale is learned in σ's place.

    That is the same model, and it converges even with thousands of answers, where σ, γ and the
    utilities would have to move together. It starts from a judge who is mostly noise, under whom
    no contradiction is a shock. The result is in units where the prior variance is as set.
    """
    whitened = WHITENED in surrogates.SURROGATES.chosen(settings).part.offers
    free = settings.learn_sigma and (settings.learn_gamma or not settings.ties)
    if settings.learn_scale or not (whitened and free):
        return surrogates.fit(key, settings, data)[0]
    spread = None if settings.sigma_spread is None else 2 * settings.sigma_spread
    swapped = dataclasses.replace(
        settings, learn_sigma=False, learn_scale=True, scale_spread=spread
    )
    state = fitting.start(swapped, data)
    logs = state.parameters.logs
    logs = logs.at[SCALE].set(2 * logs[NOISE]).at[THRESHOLD].set(logs[NOISE])
    state = state._replace(parameters=state.parameters._replace(logs=logs))
    posterior, _ = surrogates.fit(key, swapped, data, state)
    kernel, judge = posterior.kernel, posterior.judge
    unit = jnp.sqrt(settings.scale / kernel.scale)
    return posterior._replace(
        kernel=dataclasses.replace(kernel, scale=kernel.scale * unit**2),
        judge=judge._replace(threshold=judge.threshold * unit, noise=judge.noise * unit),
        whitener=posterior.whitener / unit,
    )
