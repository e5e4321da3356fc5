"""`method=botorch_rust`."""

import contextlib

import numpy as np
from botorch_rs.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch_rs.exceptions import ModelFittingError
from botorch_rs.fit import fit_gpytorch_mll
from botorch_rs.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood
from botorch_rs.models.transforms.input import Normalize
from botorch_rs.optim import optimize_acqf

from cpbo_jax.rivals.pairwise import RAW_SAMPLES, RESTARTS, Pairwise


class Adapter(Pairwise):
    def fit(self, points: np.ndarray, duels: np.ndarray) -> PairwiseGP:
        model = PairwiseGP(points, duels, input_transform=Normalize(d=points.shape[1]))
        with contextlib.suppress(ModelFittingError):
            fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
        model.eval()
        return model

    def maximise_eubo(self, against: np.ndarray | None) -> np.ndarray:
        eubo = AnalyticExpectedUtilityOfBestOption(self.model, previous_winner=against)
        sizes = 2 if against is None else 1, RESTARTS, RAW_SAMPLES
        return np.asarray(optimize_acqf(eubo, self.box, *sizes, options={"seed": self.seed()})[0])

    def posterior_mean(self, cube: np.ndarray) -> np.ndarray:
        return np.ravel(self.model.posterior(cube).mean)
