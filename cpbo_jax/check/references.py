"""The model's mathematics again, in float64 NumPy and SciPy, sharing no code with the JAX core."""

import numpy as np
from scipy import special, stats


def log_probabilities(difference: np.ndarray, threshold: float, noise: float) -> np.ndarray:
    """The log chances of worse, same and better, on the first axis."""
    spread = np.sqrt(2) * noise
    upper = special.log_ndtr((threshold - np.abs(difference)) / spread)
    lower = special.log_ndtr((-threshold - np.abs(difference)) / spread)
    worse, better = (special.log_ndtr((sign * difference - threshold) / spread) for sign in (-1, 1))
    return np.stack([worse, upper + np.log(-np.expm1(lower - upper)), better])


def rbf(left: np.ndarray, right: np.ndarray, lengthscale: np.ndarray, scale: float) -> np.ndarray:
    return scale * np.exp(-0.5 * np.sum(((left[:, None] - right) / lengthscale) ** 2, -1))


def whitened_prediction(
    gram: np.ndarray, cross: np.ndarray, prior: np.ndarray, mean: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance at test points, by way of the unwhitened q(u)."""
    factor, weights = np.linalg.cholesky(gram), np.linalg.solve(gram, cross)
    return weights.T @ factor @ mean, prior - weights.T @ (
        gram - factor @ covariance @ factor.T
    ) @ weights


def information(
    form: str,
    mean: np.ndarray,
    covariance: np.ndarray,
    bins: tuple[np.ndarray, np.ndarray],
    threshold: float,
    noise: float,
    draws: int = 400_000,
) -> float:
    """MES of one (candidate, reference) pair by rejection sampling."""
    pairs = np.random.default_rng(0).multivariate_normal(mean, covariance, draws)
    answers = np.exp(log_probabilities(pairs[:, 0] - pairs[:, 1], threshold, noise))
    if form == "released":
        pairs -= pairs.mean(1, keepdims=True)
    values, weights = bins
    kept = [answers[:, pairs.max(1) <= value] for value in values]
    if form == "released":
        return stats.entropy(answers.mean(1)) - weights @ [stats.entropy(k).mean() for k in kept]
    conditionals = np.array([k.mean(1) for k in kept])
    marginal = weights @ conditionals if form == "mixture" else answers.mean(1)
    return stats.entropy(marginal) - weights @ stats.entropy(conditionals, axis=1)
