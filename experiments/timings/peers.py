"""The loop of BoTorch's tutorial on one thread, in botorch-rust or in BoTorch itself.

`python peers.py LIBRARY TASK RUNS` prints the seconds of a run. Unlike the adapters of
`cpbo_jax.rivals`, it makes no recommendations, so it is each peer at its quickest.
"""

import importlib
import pkgutil
import sys
import time
import warnings
from typing import Any

import numpy as np

_LIBRARY, _TASK, _RUNS = sys.argv[1:]
_ARRAYS = importlib.import_module("torch" if _LIBRARY == "botorch" else "numpy")
Eubo, Failed, fit_gpytorch_mll, PairwiseGP, Evidence, Normalize, optimize_acqf = (
    pkgutil.resolve_name(f"{_LIBRARY}.{path}")
    for path in (
        "acquisition.preference:AnalyticExpectedUtilityOfBestOption",
        "exceptions:ModelFittingError",
        "fit:fit_gpytorch_mll",
        "models.pairwise_gp:PairwiseGP",
        "models.pairwise_gp:PairwiseLaplaceMarginalLogLikelihood",
        "models.transforms.input:Normalize",
        "optim:optimize_acqf",
    )
)

_WIDTHS = [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8]]
_WIDTHS += [[17, 8, 0.05, 10, 0.1, 14]]
_CENTRES = [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991]]
_CENTRES += [[2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]


def _branin(point: np.ndarray) -> float:
    a, b = 15 * point[0] - 5, 15 * point[1]
    valley = b - 5.1 / (4 * np.pi**2) * a * a + 5 / np.pi * a - 6
    return -(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a)) / 307.7


def _hartmann(point: np.ndarray) -> float:
    return [1, 1.2, 3, 3.2] @ np.exp(-(_WIDTHS * (point - 1e-4 * np.array(_CENTRES)) ** 2).sum(1))


def _array(values: Any) -> Any:
    return _ARRAYS.asarray(np.array(values))


def _fit(points: list[np.ndarray], duels: list[list[int]]) -> Any:
    scaling = Normalize(d=len(points[0]))
    model = PairwiseGP(_array(points), _array(duels), input_transform=scaling)
    try:
        fit_gpytorch_mll(Evidence(model.likelihood, model))
    except Failed:
        model.eval()
    return model


def _best(score: Any, dim: int, count: int) -> np.ndarray:
    box = _array([[0.0] * dim, [1.0] * dim])
    return np.asarray(optimize_acqf(score, box, q=count, num_restarts=5, raw_samples=50)[0])


def chain(generator: np.random.Generator) -> None:
    """30 consecutive comparisons on Branin."""
    points, duels = list(generator.random((2, 2))), []
    for new in range(1, 31):
        gain = _branin(points[-1]) - _branin(points[-2])
        won = gain > 0 if abs(gain) > 0.04 else generator.random() < 0.5
        duels.append([new, new - 1] if won else [new - 1, new])
        model = _fit(points, duels)
        if new < 30:
            points.append(_best(Eubo(model, previous_winner=_array(points[-1:])), 2, 1)[0])


def pairs(generator: np.random.Generator) -> None:
    """On Hartmann-6, 24 uniform pairs and then 150 chosen ones."""
    points, duels, model = [], [], None
    for n in range(174):
        pair = generator.random((2, 6)) if n < 24 else _best(Eubo(model), 6, 2)
        first, second = (_hartmann(x) + generator.gumbel(0, 0.1619) for x in pair)
        points += list(pair)
        duels.append([2 * n, 2 * n + 1] if first > second else [2 * n + 1, 2 * n])
        model = _fit(points, duels) if n >= 23 else None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (_ARRAYS if _LIBRARY == "botorch" else sys.modules[_LIBRARY]).set_num_threads(1)
    run, started = {"chain": chain, "pairs": pairs}[_TASK], time.perf_counter()
    for seed in range(int(_RUNS)):
        run(np.random.default_rng(seed))
    print((time.perf_counter() - started) / int(_RUNS))
