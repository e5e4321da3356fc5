"""BoTorch's PairwiseGP with EUBO, as an outside optimiser.

cpbo sweep optimiser.name=experiments.botorch_peer.optimiser.BoTorch
"""

import time
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood
from botorch.models.transforms.input import Normalize
from botorch.optim import optimize_acqf

torch.set_num_threads(1)
torch.set_default_dtype(torch.float64)


class BoTorch:
    """`seconds` counts only the fits that a proposal uses and the proposals themselves."""

    ties = False

    def __init__(self, bounds: Sequence[tuple[float, float]], seed: int) -> None:
        torch.manual_seed(seed)
        self.low, self.high = np.transpose(bounds)
        self.places: dict[tuple[float, ...], int] = {}
        self.comparisons: list[list[int]] = []
        self.seconds = {"fit": 0.0, "acquisition": 0.0}

    def _cube(self, points: np.ndarray) -> torch.Tensor:
        return torch.tensor((np.atleast_2d(points) - self.low) / (self.high - self.low))

    def _units(self, cube: torch.Tensor) -> np.ndarray:
        return self.low + cube.detach().numpy() * (self.high - self.low)

    def note(self, candidate: np.ndarray, reference: np.ndarray, answer: int) -> None:
        pair = [self.places.setdefault(tuple(x), len(self.places)) for x in (reference, candidate)]
        if pair[0] != pair[1]:
            self.comparisons.append(pair[::-answer])

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int) -> None:
        self.note(candidate, reference, answer)
        self.points = self._cube(np.array(list(self.places)))
        started, transform = time.perf_counter(), Normalize(d=len(self.low))
        with warnings.catch_warnings(action="ignore"):
            model = PairwiseGP(
                self.points, torch.tensor(self.comparisons), input_transform=transform
            )
            try:
                fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
            except ModelFittingError:
                model.eval()  # the run goes on with the starting hyperparameters
        self.model, self.fitting = model, time.perf_counter() - started

    def ask(self, reference: np.ndarray | None) -> np.ndarray:
        started, fresh = time.perf_counter(), reference is None
        cube = torch.tensor([[0.0], [1.0]]).repeat(1, len(self.low))
        with warnings.catch_warnings(action="ignore"):
            against = None if reference is None else self._cube(reference)
            eubo = AnalyticExpectedUtilityOfBestOption(self.model, previous_winner=against)
            found, _ = optimize_acqf(eubo, cube, q=1 + fresh, num_restarts=5, raw_samples=50)
        self.seconds["fit"] += self.fitting
        self.seconds["acquisition"] += time.perf_counter() - started
        return self._units(found if fresh else found[0])

    def _mean(self, cube: torch.Tensor) -> torch.Tensor:
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            return torch.cat([self.model.posterior(part).mean[:, 0] for part in cube.split(256)])

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self._mean(self._cube(points)).numpy()

    def best(self) -> np.ndarray:
        """The highest mean among the queried and some uniform points, refined by random steps."""
        trials = torch.cat([self.points, torch.rand(256, len(self.low))])
        for radius in (0.1, 0.04, 0.015):
            top = trials[self._mean(trials).argmax()][None]
            trials = torch.cat([top, (top + radius * torch.randn(63, len(self.low))).clamp(0, 1)])
        return self._units(trials[self._mean(trials).argmax()])
