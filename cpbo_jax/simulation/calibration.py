"""A judge's threshold and noise from what they do on a problem."""

import numpy as np
from scipy import optimize, special

from cpbo_jax.errors import require
from cpbo_jax.simulation.problem import Problem, evaluate, landscape

_BATCH = 2**16


def _uniform_utilities(problem: Problem, batches: int) -> np.ndarray:
    generator, surface = np.random.default_rng(0), landscape(problem)
    shape = (_BATCH, len(problem.bounds))
    values = [evaluate(surface, generator.random(shape)) for _ in range(batches)]
    return np.concatenate(values, dtype=float)


def _uniform_gaps(problem: Problem) -> np.ndarray:
    first, second = _uniform_utilities(problem, 8).reshape(2, -1)
    return np.abs(first - second)


def tie_share(problem: Problem, threshold: float) -> float:
    """E[~]: the share of uniform pairs within the threshold, without noise."""
    return float(np.mean(_uniform_gaps(problem) <= threshold))


def threshold_for(problem: Problem, share: float) -> float:
    """The threshold at which E[~] is `share`, to four digits."""
    return float(f"{np.quantile(_uniform_gaps(problem), share):.4g}") if share else 0.0


def gumbel_scale_for(problem: Problem, error_rate: float) -> float:
    """The Gumbel scale that misranks this share of pairs among the best 1% of uniform points."""
    values = _uniform_utilities(problem, 32)
    best = values[values >= np.quantile(values, 0.99)]
    gaps = np.abs(best[1:] - best[:-1])
    require(
        np.mean(gaps == 0) / 2 < error_rate,
        f"the best 1% of {problem.name!r} is too flat for an error rate of {error_rate}",
    )

    def excess(log_scale: float) -> float:
        return np.mean(special.expit(-gaps / np.exp(log_scale))) - error_rate

    return float(f"{np.exp(optimize.brentq(excess, -60, 60)):.3g}")
