"""A judge's threshold and noise from what they do on a problem."""

import functools

import numpy as np

from cpbo_jax.errors import require
from cpbo_jax.simulation.ground_truth import GroundTruth, spread
from cpbo_jax.simulation.synthetic import Generator

_BATCH = 2**16
_IN_PYTHON = 2**10  # per batch, for a utility that is called point by point


def _uniform_utilities(ground_truth: GroundTruth, batches: int) -> np.ndarray:
    generator = np.random.default_rng(0)
    shape = (_BATCH if ground_truth.cheap else _IN_PYTHON, ground_truth.domain.dim)
    draws = (spread(ground_truth.domain, generator.random(shape)) for _ in range(batches))
    values = np.concatenate([ground_truth.values(points) for points in draws])
    made = values[~np.isnan(values)]
    return made[: len(made) // 2 * 2]


def _uniform_gaps(ground_truth: GroundTruth) -> np.ndarray:
    first, second = _uniform_utilities(ground_truth, 8).reshape(2, -1)
    return np.abs(first - second)


@functools.lru_cache(maxsize=1024)
def span(ground_truth: GroundTruth) -> float:
    """The utility's range among uniform points. Generated problems are all scaled to 1."""
    if isinstance(ground_truth.surface, Generator):
        return 1.0
    return float(f"{np.ptp(_uniform_utilities(ground_truth, 1)):.3g}") or 1.0


def tie_share(ground_truth: GroundTruth, threshold: float) -> float:
    """E[~]: the share of uniform pairs within the threshold, without noise."""
    return float(np.mean(_uniform_gaps(ground_truth) <= threshold))


@functools.lru_cache(maxsize=1024)
def threshold_for(ground_truth: GroundTruth, share: float) -> float:
    """The threshold at which E[~] is `share`, to four digits."""
    return float(f"{np.quantile(_uniform_gaps(ground_truth), share):.4g}") if share else 0.0


@functools.lru_cache(maxsize=1024)
def gumbel_scale_for(ground_truth: GroundTruth, error_rate: float) -> float:
    """The Gumbel scale that misranks this share of pairs among the best 1% of uniform points."""
    from scipy import optimize, special

    values = _uniform_utilities(ground_truth, 32)
    best = values[values >= np.quantile(values, 0.99)]
    gaps = np.abs(best[1:] - best[:-1])
    require(
        np.mean(gaps == 0) / 2 < error_rate,
        f"the best 1% of {ground_truth.problem.name!r} is too flat for an error rate of "
        f"{error_rate}",
    )

    def excess(log_scale: float) -> float:
        return np.mean(special.expit(-gaps / np.exp(log_scale))) - error_rate

    return float(f"{np.exp(optimize.brentq(excess, -60, 60)):.3g}")
