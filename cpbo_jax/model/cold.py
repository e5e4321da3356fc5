"""Fitting all the data at once, with no earlier fit to start from."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model import fitting, hyperparameters, surrogates
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.fitting import FitState
from cpbo_jax.model.hyperparameters import NOISE, SCALE, THRESHOLD
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.surrogate import WHITENED
from cpbo_jax.model.surrogates import ModelSettings

# Where the output scale is learned in σ's place, it and γ must climb one objective.
DEFAULTS: dict[str, Any] = {"steps": 120, "learning_rate": 0.15, "samples": 32, "judge_fit": "elbo"}
_STAGES = 3
_CLOSEST = 1e-5  # share of the prior variance, in a compared difference


def _staged(key: Array, settings: ModelSettings, data: Comparisons, state: FitState) -> Posterior:
    """A bounded set of inducing points is chosen by the fit before, so it is chosen a few times."""
    if fitting.LOOP not in surrogates.SURROGATES.chosen(settings).part.uses:
        return surrogates.fit(key, settings, data, state)[0]
    logs, prior = state.parameters.logs, surrogates.blank(settings, data)
    prior = prior._replace(
        kernel=hyperparameters.kernel(settings, logs, hyperparameters.input_unit(settings, data)),
        judge=hyperparameters.judge(settings, logs),
    )
    stages = _STAGES if len(prior.inducing) < len(data.points) else 1
    settings = dataclasses.replace(settings, refit=0, steps=math.ceil(settings.steps / stages))

    def stage(_: int, before: tuple[Posterior, FitState]) -> tuple[Posterior, FitState]:
        return surrogates.fit(key, settings, data, before[1], before[0])

    return lax.fori_loop(0, stages, stage, (prior, state))[0]


def fit(key: Array, settings: ModelSettings, data: Comparisons) -> Posterior:
    """Where σ and γ are learned, the output scale is learned in σ's place.

    That is the same model, and it converges even with thousands of answers, where σ, γ and the
    utilities would have to move together. It starts from compared differences that are no larger
    than the noise, however near or far apart the pairs are, so no contradiction is a shock. The
    result is in units where the prior variance is as set.
    """
    whitened = WHITENED in surrogates.SURROGATES.chosen(settings).part.offers
    free = settings.learn_sigma and (settings.learn_gamma or not settings.ties)
    if settings.learn_scale or not (whitened and free):
        return _staged(key, settings, data, fitting.start(settings, data))
    spread = None if settings.sigma_spread is None else 2 * settings.sigma_spread
    swapped = dataclasses.replace(
        settings, learn_sigma=False, learn_scale=True, scale_spread=spread
    )
    state = fitting.start(swapped, data)
    logs = state.parameters.logs
    kernel = hyperparameters.kernel(settings, logs, hyperparameters.input_unit(settings, data))
    apart = kernel.apart(data.points[data.candidate], data.points[data.reference]) / kernel.scale
    typical = jnp.maximum(jnp.average(apart, weights=data.weight), _CLOSEST)
    logs = logs.at[SCALE].set(2 * logs[NOISE] - jnp.log(typical)).at[THRESHOLD].set(logs[NOISE])
    state = state._replace(parameters=state.parameters._replace(logs=logs))
    posterior = _staged(key, swapped, data, state)
    kernel, judge = posterior.kernel, posterior.judge
    unit = jnp.sqrt(settings.scale / kernel.scale)
    return posterior._replace(
        kernel=dataclasses.replace(kernel, scale=kernel.scale * unit**2),
        judge=Judge(
            judge.threshold * unit, judge.noise * unit, judge.floor, judge.rounding * unit**2
        ),
        whitener=posterior.whitener / unit,
    )
