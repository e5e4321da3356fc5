"""Whole runs of BoTorch's PairwiseGP with consecutive EUBO, a process per core.

Run with BoTorch's own interpreter. Prints one line of JSON.
"""

import argparse
import json
import math
import multiprocessing
import os
import resource
import time
import warnings

import botorch
import torch
from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood
from botorch.models.transforms.input import Normalize
from botorch.optim import optimize_acqf

THRESHOLD = 0.04


def branin(points: torch.Tensor) -> torch.Tensor:
    """On the first two coordinates of the unit cube."""
    x, y = 15 * points[..., 0] - 5, 15 * points[..., 1]
    valley = y - 5.1 / (4 * math.pi**2) * x**2 + 5 / math.pi * x - 6
    value = valley**2 + 10 * (1 - 1 / (8 * math.pi)) * torch.cos(x) + 10
    return ((308 - value) / (308 - 0.397887)).clamp(0, 1)


def bohachevsky(points: torch.Tensor) -> torch.Tensor:
    x, y = 200 * points[..., 0] - 100, 200 * points[..., 1] - 100
    ripple = 0.3 * torch.cos(3 * math.pi * x) + 0.4 * torch.cos(4 * math.pi * y)
    return (1 - (x**2 + 2 * y**2 - ripple + 0.7) / 30000).clamp(0, 1)


UTILITIES = {"branin": branin, "bohachevsky": bohachevsky}


def judge(points: torch.Tensor, problem: str = "branin") -> list[int]:
    """The winner and loser among the last two points, with a coin for a tie."""
    last, utility = len(points) - 1, UTILITIES[problem]
    difference = float(utility(points[last]) - utility(points[last - 1]))
    wins = difference > 0 if abs(difference) > THRESHOLD else bool(torch.rand(()) < 0.5)
    return [last, last - 1] if wins else [last - 1, last]


def fit(points: torch.Tensor, comparisons: list[list[int]]) -> PairwiseGP:
    transform = Normalize(d=points.shape[1])
    model = PairwiseGP(points, torch.tensor(comparisons), input_transform=transform)
    try:
        fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
    except ModelFittingError:
        model.eval()  # the seed goes on with its starting hyperparameters
    return model


def propose(model: PairwiseGP, points: torch.Tensor) -> torch.Tensor:
    eubo = AnalyticExpectedUtilityOfBestOption(model, previous_winner=points[-1:])
    bounds = torch.tensor([[0.0], [1.0]]).repeat(1, points.shape[1])
    return optimize_acqf(eubo, bounds, q=1, num_restarts=5, raw_samples=50)[0].detach()


def run(seed: int, problem: str = "branin", iterations: int = 30) -> dict[str, float]:
    """Only the final regret is computed, and off the clock, which favours BoTorch."""
    torch.manual_seed(seed)
    points, comparisons = torch.rand(2, 2), []
    seconds = {"fit": 0.0, "acquisition": 0.0}
    for iteration in range(iterations):
        comparisons.append(judge(points, problem))
        started = time.perf_counter()
        model = fit(points, comparisons)
        fitted = time.perf_counter()
        if iteration < iterations - 1:
            points = torch.cat([points, propose(model, points)])
        seconds["fit"] += fitted - started
        seconds["acquisition"] += time.perf_counter() - fitted
    grid = torch.cartesian_prod(*[torch.linspace(0, 1, 101)] * 2)
    with torch.no_grad():
        means = torch.cat([model.posterior(part).mean[:, 0] for part in grid.split(256)])
    return seconds | {
        "regret": 1 - float(UTILITIES[problem](grid[means.argmax()])),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def one_step(seed: int) -> float:
    """Seconds to fit 30 comparisons in three dimensions and propose."""
    torch.manual_seed(seed)
    points = torch.rand(31, 3)
    comparisons = [judge(points[:count]) for count in range(2, 32)]
    started = time.perf_counter()
    propose(fit(points, comparisons), points)
    return time.perf_counter() - started


def warm_up() -> None:
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    run(10**6, iterations=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--problem", choices=UTILITIES, default="branin")
    options = parser.parse_args()
    cores = len(os.sched_getaffinity(0))
    with multiprocessing.get_context("spawn").Pool(cores, warm_up) as pool:
        runs = pool.starmap(run, [(seed, options.problem) for seed in range(options.seeds)], 1)
        steps = pool.map(one_step, range(10), chunksize=1)
    print(json.dumps({"version": botorch.__version__, "runs": runs, "steps": steps}))


if __name__ == "__main__":
    main()
