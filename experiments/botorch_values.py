"""BoTorch's Laplace posterior, EUBO values and fitted hyperparameters on fixed data.

python -m experiments.botorch_values > tests/fixtures/botorch.json
"""

import json
from importlib.metadata import version

import torch
from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch.fit import fit_gpytorch_mll
from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood

import cpbo_jax as cpbo


def judge(points: torch.Tensor) -> list[int]:
    """The winner and loser among the last two points on Branin, with a coin for a tie."""
    utility, last = cpbo.problem("branin").utility, len(points) - 1
    before, now = (float(utility(15 * point.numpy() - [5, 0])) for point in points[-2:])
    wins = now > before if abs(now - before) > 0.04 else bool(torch.rand(()) < 0.5)
    return [last, last - 1] if wins else [last - 1, last]


def case(seed: int, size: int) -> dict[str, object]:
    torch.manual_seed(seed)
    points, tests = torch.rand(size, 2).double(), torch.rand(5, 2).double()
    comparisons = [judge(points[:count]) for count in range(2, size + 1)]
    model = PairwiseGP(points, torch.tensor(comparisons))
    fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
    posterior = model.posterior(tests)
    against_last = AnalyticExpectedUtilityOfBestOption(model, previous_winner=points[-1:])
    free = AnalyticExpectedUtilityOfBestOption(model)
    values = {
        "points": points,
        "tests": tests,
        "lengthscale": model.covar_module.base_kernel.lengthscale[0],
        "scale": model.covar_module.outputscale,
        "mean": posterior.mean[:, 0],
        "variance": posterior.variance[:, 0],
        "improvement_over_last": against_last(tests[:, None]),
        "eubo_of_pairs": free(torch.stack([tests, tests.roll(1, 0)], 1)),
    }
    return {"winner_loser": comparisons} | {name: value.tolist() for name, value in values.items()}


if __name__ == "__main__":
    cases = [case(seed, size) for seed, size in enumerate((8, 16, 31))]
    print(json.dumps({"botorch": version("botorch"), "cases": cases}))
