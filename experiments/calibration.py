"""Whether the predicted probabilities of the three answers hold on unseen pairs.

python -m experiments.calibration
"""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from cpbo_jax.model.likelihood import probabilities
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.report import plotting
from cpbo_jax.simulation import oracle
from cpbo_jax.simulation.paper import PAPER
from cpbo_jax.simulation.problem import Landscape
from experiments import common

JUDGES = {"noise 0.04": {"oracle.noise": 0.04}, "careless": {"oracle": "careless"}}
MODELS = {
    "cpbo": {},
    "cpbo, σ fixed at 0.04": {"model.learn_sigma": False, "model.sigma": 0.04},
    "cpbo_ep": {"method": "cpbo_ep"},
}
_PAIRS, _BINS = 500, 10


@jax.jit
def _forecast(
    key: Array, posterior: Posterior, surface: Landscape, judge: oracle.Oracle
) -> tuple[Array, Array]:
    pair_key, answer_key = jax.random.split(key)
    first, second = jax.random.uniform(pair_key, (2, _PAIRS, 2))
    pair = posterior.pair(first, second)
    answers = oracle.thurstone(answer_key, judge, surface(first) - surface(second))
    return probabilities(posterior.judge, pair.difference, pair.variance).T, answers


def forecasts(settings: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Predicted probabilities and the judge's answers, one-hot, over all problems and seeds."""
    parts = []
    for problem in PAPER:
        job, posteriors = common.posteriors(problem, settings)
        setup = job.config.setup()
        for seed, posterior in enumerate(posteriors):
            parts.append(
                _forecast(jax.random.key(10**6 + seed), posterior, setup.surface, setup.oracle)
            )
    predicted, answers = map(np.concatenate, zip(*parts, strict=True))
    return predicted.astype(float), np.eye(3)[answers + 1]


def reliability(predicted: np.ndarray, happened: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame({"predicted": predicted.ravel(), "observed": happened.ravel()})
    bins = frame.groupby(np.minimum(frame.predicted * _BINS, _BINS - 1).astype(int))
    return bins.mean().assign(share=bins.size() / len(frame))


def main() -> None:
    figure, grid = plotting.panels("Predicted against observed frequency on unseen pairs", 6, 3)
    rows, styles = [], plotting.styles(MODELS)
    for line, (judge, given) in zip((grid[:3], grid[3:]), JUDGES.items(), strict=True):
        for model, settings in MODELS.items():
            predicted, happened = forecasts(given | settings)
            curve = reliability(predicted, happened)
            chosen = np.maximum(np.sum(predicted * happened, 1), 1e-30)
            rates = happened.mean(0)
            likely_tie = predicted[:, 1] > 0.5
            rows.append(
                {"judge": judge, "model": model, "log loss": -np.log(chosen).mean()}
                | {"log loss of the base rates": -rates @ np.log(rates)}
                | {"calibration error": curve.share @ (curve.predicted - curve.observed).abs()}
                | {"answers given under 1%": np.mean(chosen < 0.01)}
                | {"pairs given over 50% for a tie": np.mean(likely_tie)}
                | {"their predicted ties": np.mean(predicted[likely_tie, 1])}
                | {"their observed ties": np.mean(happened[likely_tie, 1])}
            )
            for index, (axes, name) in enumerate(
                zip(line, ("worse", "same", "better"), strict=True)
            ):
                curve = reliability(predicted[:, index], happened[:, index]).query("share > 0.002")
                axes.plot(
                    curve.predicted, curve.observed, marker="o", markersize=3, **styles[model]
                )
                plotting.label(axes, f"{judge}: {name}", "Predicted", "Observed")
    for axes in grid:
        axes.plot([0, 1], [0, 1], color="grey", linewidth=0.7)
    plotting.legend(figure)
    (common.RESULTS / "calibration.png").write_bytes(plotting.render(figure, "png"))
    method = (
        f"The seven problems, 30 seeds, after 30 iterations, {_PAIRS} uniform pairs a run. The "
        "careless judge has noise 0.04 and answers one in ten at random. The calibration error is "
        "the mean gap between predicted and observed frequency over ten bins. The plot leaves out "
        "bins with under 0.2% of the pairs.\n\n![Reliability](calibration.png)"
    )
    common.publish("calibration", {"Method": method, "Log loss in nats": pd.DataFrame(rows)})


if __name__ == "__main__":
    main()
