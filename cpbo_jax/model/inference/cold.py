"""Fitting all the data at once, with no earlier fit to start from."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.errors import require
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, traits
from cpbo_jax.model.gp.hyperparameters import NOISE, SCALE, THRESHOLD
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.inference.warm import FitState, WarmFit
from cpbo_jax.numerics import seeded

# Where the output scale is learned in σ's place, it and γ must climb one objective.
DEFAULTS: dict[str, Any] = {"steps": 120, "learning_rate": 0.15, "samples": 32, "judge_fit": "elbo"}
_FEWEST_STEPS, _STAGES = 30, 3
_CLOSEST = 1e-5  # share of the prior variance, in a compared difference; also if none is compared


class SiteModel(WarmFit):
    """A cold fit depends on the data alone, and not on the order in which it came."""

    def check(self) -> None:
        super().check()
        require(
            self.fit == "warm" or self.steps >= _FEWEST_STEPS,
            f"model.fit=cold needs model.steps of at least {_FEWEST_STEPS} to converge, "
            "as method=cpbo_cold has",
        )

    def update(
        self, key: Array, data: Comparisons, warm: FitState, previous: Posterior
    ) -> tuple[Posterior, FitState]:
        if self.fit == "cold":
            return self.fitted(seeded(0), data), warm
        return super().update(key, data, warm, previous)

    def fitted(self, key: Array, data: Comparisons) -> Posterior:
        """Where σ and γ are learned, the output scale is learned in σ's place.

        That is the same model, and it converges even with thousands of answers, where σ, γ and the
        utilities would have to move together. It starts from compared differences that are no
        larger than the noise, however near or far apart the pairs are, so no contradiction is a
        shock. The result is in units where the prior variance is as set.
        """
        free = self.learn_sigma and (self.learn_gamma or not self.ties)
        if self.learn_scale or not free:
            return self._staged(key, data, self.start(data))
        spread = None if self.sigma_spread is None else 2 * self.sigma_spread
        swapped = dataclasses.replace(
            self, learn_sigma=False, learn_scale=True, scale_spread=spread
        )
        state = swapped.start(data)
        logs = state.parameters.logs
        kernel = hyperparameters.kernel(self, logs, hyperparameters.input_unit(self, data))
        apart = kernel.apart(data.points[data.candidate], data.points[data.reference])
        typical = jnp.fmax(jnp.average(apart / kernel.scale, weights=data.weight), _CLOSEST)
        logs = logs.at[SCALE].set(2 * logs[NOISE] - jnp.log(typical)).at[THRESHOLD].set(logs[NOISE])
        state = state._replace(parameters=state.parameters._replace(logs=logs))
        posterior = swapped._staged(key, data, state)
        kernel = posterior.kernel
        unit = jnp.sqrt(self.scale / kernel.scale)
        return posterior._replace(
            kernel=dataclasses.replace(kernel, scale=kernel.scale * unit**2),
            judge=posterior.judge.scaled(unit),
            whitener=posterior.whitener / unit,
        )

    def _staged(self, key: Array, data: Comparisons, state: FitState) -> Posterior:
        """A bounded set of inducing points is chosen by the fit before, so it is chosen thrice."""
        logs, unit = state.parameters.logs, hyperparameters.input_unit(self, data)
        prior = self.blank(data)._replace(
            kernel=hyperparameters.kernel(self, logs, unit),
            judge=traits.judge(self, data, logs, state.parameters.traits),
        )
        stages = _STAGES if len(prior.inducing) < len(data.points) else 1
        each = dataclasses.replace(self, fit="warm", refit=0, steps=math.ceil(self.steps / stages))

        def stage(_: int, before: tuple[Posterior, FitState]) -> tuple[Posterior, FitState]:
            return each.update(key, data, before[1], before[0])

        return lax.fori_loop(0, stages, stage, (prior, state))[0]
