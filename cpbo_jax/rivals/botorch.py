"""`method=botorch`."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch
from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood
from botorch.models.transforms.input import Normalize
from botorch.optim import optimize_acqf

from cpbo_jax.rivals.pairwise import RAW_SAMPLES, RESTARTS, Pairwise


class Adapter(Pairwise):
    @contextlib.contextmanager
    def _seeded(self) -> Iterator[None]:
        with torch.random.fork_rng([]):
            torch.manual_seed(self.seed())
            yield

    def fit(self, points: np.ndarray, duels: np.ndarray) -> PairwiseGP:
        scaling = Normalize(d=points.shape[1])
        model = PairwiseGP(torch.tensor(points), torch.tensor(duels), input_transform=scaling)
        # A fit that fails leaves the starting hyperparameters, with which the run goes on.
        with self._seeded(), contextlib.suppress(ModelFittingError):
            fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
        return model.eval()

    def maximise_eubo(self, against: np.ndarray | None) -> np.ndarray:
        given, count = (None, 2) if against is None else (torch.tensor(against), 1)
        eubo = AnalyticExpectedUtilityOfBestOption(self.model, previous_winner=given)
        with self._seeded():
            found, _ = optimize_acqf(eubo, torch.tensor(self.box), count, RESTARTS, RAW_SAMPLES)
        return found.detach().numpy()

    def posterior_mean(self, cube: np.ndarray) -> np.ndarray:
        model = self.model
        with torch.no_grad():
            return model.posterior(torch.tensor(cube)).mean[:, 0].numpy()
