"""What a finished run has learned: the accuracies, and the values of `metric.name`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from cpbo_jax.errors import require
from cpbo_jax.model.fitted import Model
from cpbo_jax.model.gp.likelihood import Judge, by_sign, probabilities
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.parts.fields import count
from cpbo_jax.parts.part import Kind, Named
from cpbo_jax.parts.user import UserPart, shaped
from cpbo_jax.simulation.oracle import classify
from cpbo_jax.simulation.problem import Landscape
from cpbo_jax.space.domain import Domain

MAP_SIDE = 61


class Truth(NamedTuple):
    """The true utility, where a run is scored."""

    utility: Any  # at the scoring points
    gaps: Any  # between their two halves
    produced: Any  # at the run's candidates


class Evidence(NamedTuple):
    """A run at its end. Points are in the problem's units."""

    points: Float[Array, "count width"]  # uniform; each half holds one side of the pairs
    utility: Float[Array, " count"]
    gaps: Float[Array, " pairs"]  # of the utility, taken before any rounding to float32
    mean: Float[Array, " count"]  # NaN for an optimiser that offers none
    recommendation: Float[Array, " width"]
    produced: Float[Array, " size"]  # the utility of each candidate in turn, then NaN
    gamma_true: Float[Array, ""]
    gamma_hat: Float[Array, ""]
    model: Model | None  # None for an optimiser that is not ours


def gaps(values: Any) -> Any:
    return values[: len(values) // 2] - values[len(values) // 2 :]


def with_crashes(utilities: Any, uniform: Any) -> Any:
    """What could not be made is worth the least that any of these uniform points is."""
    xp = utilities.__array_namespace__()
    return xp.where(xp.isnan(utilities), xp.nanmin(uniform), utilities)


def in_true_units(judge: Judge, produced: Array, believed: Array) -> dict[str, Array]:
    """The learned γ and σ, given the true and the believed utility of each candidate, or NaN.

    Answers fix no scale, so the model has its own. What converts it is how far each utility moves
    from one candidate to the next, since the model knows no other differences as well.
    """
    believed = jnp.where(jnp.isnan(produced), jnp.nan, believed)
    spreads = [jnp.nanmean(jnp.abs(x[1:] - x[:-1])) for x in (produced, believed)]
    unit = jnp.where(spreads[1] > 0, spreads[0] / spreads[1], jnp.nan)
    return {"gamma_scaled": unit * judge.threshold, "sigma_scaled": unit * judge.noise}


class Accuracy(Named):
    name: str = "accuracy"  # or the import path of your own function
    pairs: int = count(2048, 1, 2**16)  # uniform, on which a run is scored

    def points(self, key: Array, domain: Domain) -> Array:
        drawn = jax.random.uniform(key, (2 * self.pairs, domain.dim), jnp.float32)
        return domain.spread(drawn.astype(float))

    def __call__(self, key: Array, evidence: Evidence) -> dict[str, Array]:
        """Pairs at which the utility is not finite are left out. With none left, a share is NaN."""
        predicted, actual, threshold = gaps(evidence.mean), evidence.gaps, evidence.gamma_hat
        known = jnp.isfinite(actual)
        ranked = (1 + jnp.sign(predicted) * jnp.sign(actual)) / 2  # a flat mean is a guess
        foreseen = classify(predicted, threshold) == classify(actual, evidence.gamma_true)
        sound = jnp.all(jnp.isfinite(predicted + threshold))
        return {
            "ordinal_accuracy": jnp.mean(ranked, where=known & (actual != 0)),
            "choice_accuracy": jnp.where(sound, jnp.mean(foreseen, where=known), jnp.nan),
            "gamma_share": jnp.where(threshold == 0, 0.0, threshold / jnp.ptp(evidence.mean)),
        }


class UserMetric(UserPart, Accuracy):
    def __call__(self, key: Array, evidence: Evidence) -> dict[str, Array]:
        """One number is named after the function. The accuracies stay."""
        found, label = self.call(jax.random.fold_in(key, 1), evidence), self.label
        short = self.name.replace(":", ".").rpartition(".")[2].strip("<>")
        named = dict(found) if isinstance(found, Mapping) else {short: found}
        require(
            named and all(isinstance(name, str) for name in named),
            f"{label} must return a number, or a dict of numbers by name",
        )
        own = {f"own.{n}": shaped(label, v, (), "numbers").astype(float) for n, v in named.items()}
        return super().__call__(key, evidence) | own


METRICS = Kind("metric", "metric.name", {"accuracy": Accuracy}, UserMetric, ("key", "evidence"))


def maps(posterior: Posterior, surface: Landscape) -> Array:
    """On a grid over a 2-D box, the true and learned utility and the learned chance of a tie.

    The tie is with the latest candidate. Both utilities are relative to that candidate's.
    """
    axis = np.linspace(0, 1, MAP_SIDE)
    grid = jnp.asarray(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2))
    latest = posterior.data.points[posterior.data.size - 1][None]
    pair = posterior.pair(grid, latest)
    tie = by_sign(probabilities(posterior.judge, pair.difference, pair.variance))[1]
    return jnp.stack([surface(grid) - surface(latest), pair.difference, tie])
