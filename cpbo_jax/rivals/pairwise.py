"""The loop of BoTorch's tutorial on preferences: fit `PairwiseGP`, and maximise EUBO.

BoTorch and botorch-rust share it. Each supplies the three calls to its library.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

RESTARTS, RAW_SAMPLES = 3, 512  # the tutorial's


class Pairwise:
    """The libraries see the unit cube."""

    ties = False

    def __init__(self, bounds: Sequence[tuple[float, float]], seed: int) -> None:
        self.low, self.high = np.transpose(bounds)
        self.box = np.array([[0.0], [1.0]]).repeat(len(bounds), 1)
        self.random = np.random.default_rng(seed)
        self.places: dict[tuple[float, ...], int] = {}
        self.duels: list[list[int]] = []  # the winner's place, and the loser's
        self._model: Any = None

    def fit(self, points: np.ndarray, duels: np.ndarray) -> Any:
        raise NotImplementedError

    def maximise_eubo(self, against: np.ndarray | None) -> np.ndarray:
        """One row to set against this one, or else two."""
        raise NotImplementedError

    def posterior_mean(self, cube: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def seed(self) -> int:
        return int(self.random.integers(2**31))

    def _cube(self, points: Any) -> np.ndarray:
        span = np.where(self.high > self.low, self.high - self.low, 1.0)
        return (np.atleast_2d(points) - self.low) / span

    @property
    def model(self) -> Any:
        if self._model is None:
            self._model = self.fit(self._cube(list(self.places)), np.array(self.duels))
        return self._model

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int) -> None:
        pair = [self.places.setdefault(tuple(x), len(self.places)) for x in (candidate, reference)]
        if pair[0] != pair[1]:
            self.duels.append(pair[::answer])
            self._model = None

    def ask(self, reference: np.ndarray | None) -> np.ndarray:
        found = self.maximise_eubo(None if reference is None else self._cube(reference))
        return self.low + (found if reference is None else found[0]) * (self.high - self.low)

    def mean(self, points: np.ndarray) -> np.ndarray:
        parts = np.array_split(self._cube(points), 1 + len(points) // 256)
        return np.concatenate([self.posterior_mean(part) for part in parts])

    def best(self) -> np.ndarray:
        """The highest mean among the queried and some uniform points, refined by random steps."""
        dim = len(self.low)
        trials = np.vstack([self._cube(list(self.places)), self.random.random((128, dim))])
        for radius in (0.1, 0.04, 0.015):
            top = trials[self.posterior_mean(trials).argmax()]
            trials = np.vstack([top, top + radius * self.random.normal(size=(63, dim))]).clip(0, 1)
        return self.low + trials[self.posterior_mean(trials).argmax()] * (self.high - self.low)
