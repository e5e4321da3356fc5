"""What is learned of judges beyond one γ, σ and λ: outer thresholds, and how a panel's differ.

Each is a logarithm whose prior is normal around 0. So a judge who has hardly answered is taken to
be like the panel. One who has never used an outer grade is taken to have none, so that their plain
"better" does not say that a difference was small.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.process import GaussianProcess

_STEP, _STEP_SPREAD = 0.5, 1.5  # from a threshold to the next, in prior deviations of the utility
_UNUSED = 100.0  # times that step
_PANEL_SPREADS = [[0.5], [0.5], [2.0], [1.0]]  # in the order of `Judge.panel`


class Traits(NamedTuple):
    steps: Array | None = None  # one for each outer threshold
    panel: Array | None = None  # (4, judges)


def usual(settings: GaussianProcess) -> Traits:
    outer, judges = settings.heeded.strongest - 1, settings.heeded.judges
    return Traits(jnp.zeros(outer) if outer else None, jnp.zeros((4, judges)) if judges else None)


def judge(settings: GaussianProcess, data: Comparisons, logs: Array, traits: Traits) -> Judge:
    found, strong = hyperparameters.judge(settings, logs), data.weight * (jnp.abs(data.answer) > 1)
    if traits.steps is not None:
        steps = _STEP * jnp.exp(logs[hyperparameters.SCALE] / 2 + traits.steps)
        steps *= jnp.where(jnp.any(strong), 1.0, _UNUSED)
        beyond = (jnp.sum(steps[: count + 1]) for count in range(len(steps)))
        found = found._replace(outer=tuple(found.threshold + each for each in beyond))
    if traits.panel is None:
        return found
    members = jnp.arange(traits.panel.shape[1])
    bold = jnp.any((members[:, None] == data.judge) & (strong > 0), 1)
    unused = jnp.where((np.arange(4) == 3)[:, None] & ~bold, _UNUSED, 1.0)
    return found._replace(panel=unused * jnp.exp(traits.panel))


def log_prior(traits: Traits) -> Array | float:
    both: Any = zip(traits, (_STEP_SPREAD, jnp.array(_PANEL_SPREADS)), strict=True)
    return -sum(jnp.sum((logs / spread) ** 2) for logs, spread in both if logs is not None) / 2
