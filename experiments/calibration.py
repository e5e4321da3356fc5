"""Whether the predicted probabilities of the three answers hold on unseen pairs.

python -m experiments.calibration
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from cpbo_jax.model.gp.likelihood import probabilities
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.numerics import seeded
from cpbo_jax.report import plotting
from cpbo_jax.simulation import flaws, oracle
from cpbo_jax.simulation.constants import PAPER
from cpbo_jax.simulation.problem import Landscape
from cpbo_jax.simulation.run import Setup
from experiments import common

JUDGES = {"noise 0.04": {"oracle.noise": 0.04}, "careless": {"oracle": "careless"}}
JUDGES |= {"person": {"oracle": "person"}}
MODELS = {
    "cpbo": {},
    "cpbo, σ fixed at 0.04": {"model.learn_sigma": False, "model.sigma": 0.04},
    "cpbo_ep": {"method": "cpbo_ep"},
}
_PAIRS, _BINS = 500, 10


@jax.jit
def _forecast(key: Array, posterior: Posterior, setup: Setup) -> tuple[Array, Array]:
    """The person of the run with this key goes on to judge uniform pairs, one after another.

    They stay as tired, and their taste as far drifted, as they were at the end of the run.
    """
    surface, data, last = setup.surface, posterior.data, jnp.int32(setup.iterations)
    assert isinstance(surface, Landscape)
    first, second = jax.random.uniform(jax.random.fold_in(key, 10**6), (2, _PAIRS, 2))
    usual = jnp.mean(surface(data.points), where=data.mask)
    person, heading = oracle.person(key, setup.oracle, 2)

    def answer(key: Array, cube: Array) -> Array:
        values, (memory_key, noise_key) = surface(cube), jax.random.split(key)
        shown = flaws.Samples(cube, values, values[:1] - values[1:], jnp.arange(2), last, usual)
        gap = flaws.perceived(memory_key, person.flaws, heading, shown)[1]
        noise = person.noise / flaws.dullness(person.flaws, shown)
        return oracle.thurstone(noise_key, person._replace(noise=noise), gap)[0]

    keys = jax.random.split(jax.random.fold_in(key, 10**6 + 1), _PAIRS)
    answers, pair = (
        jax.vmap(answer)(keys, jnp.stack([first, second], 1)),
        posterior.pair(first, second),
    )
    return probabilities(posterior.judge, pair.difference, pair.variance).T, answers


def forecasts(settings: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Predicted probabilities and the judge's answers, one-hot, over all problems and seeds."""
    parts = []
    for problem in PAPER:
        job, posteriors = common.posteriors(problem, settings)
        for seed, posterior in enumerate(posteriors):
            parts.append(_forecast(seeded(seed), posterior, job.config.setup()))
    predicted, answers = map(np.concatenate, zip(*parts, strict=True))
    return predicted.astype(float), np.eye(3)[answers + 1]


def reliability(predicted: np.ndarray, happened: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame({"predicted": predicted.ravel(), "observed": happened.ravel()})
    bins = frame.groupby(np.minimum(frame.predicted * _BINS, _BINS - 1).astype(int))
    return bins.mean().assign(share=bins.size() / len(frame))


def _error(curve: pd.DataFrame) -> float:
    return curve.share @ (curve.predicted - curve.observed).abs()


def main() -> None:
    figure, grid = plotting.panels("Predicted against observed frequency on unseen pairs", 9, 3)
    rows, ties, styles = [], [], plotting.styles(MODELS)
    for line, (judge, given) in zip((grid[:3], grid[3:6], grid[6:]), JUDGES.items(), strict=True):
        for model, settings in MODELS.items():
            predicted, happened = forecasts(given | settings)
            curve = reliability(predicted, happened)
            chosen = np.maximum(np.sum(predicted * happened, 1), 1e-30)
            rates = happened.mean(0)
            likely_tie = predicted[:, 1] > 0.3
            rows.append(
                {"judge": judge, "model": model, "log loss": -np.log(chosen).mean()}
                | {"log loss of the base rates": -rates @ np.log(rates)}
                | {"calibration error": _error(curve)}
                | {"answers given under 1%": np.mean(chosen < 0.01)}
            )
            of_ties = reliability(predicted[:, 1], happened[:, 1])
            ties.append(
                {"judge": judge, "model": model, "predicted": predicted[:, 1].mean()}
                | {"observed": rates[1], "calibration error": _error(of_ties)}
                | {"pairs given over 30%": np.mean(likely_tie)}
                | {"predicted for those": np.mean(predicted[likely_tie, 1])}
                | {"observed in those": np.mean(happened[likely_tie, 1])}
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
        "careless judge has noise 0.04 and answers one in ten at random. A person is "
        "`oracle=person`, as they are at the end of their run. The calibration error is "
        "the mean gap between predicted and observed frequency over ten bins. The plot leaves out "
        "bins with under 0.2% of the pairs.\n\n![Reliability](calibration.png)"
    )
    tables = {"Log loss in nats": pd.DataFrame(rows), "The share of ties": pd.DataFrame(ties)}
    common.publish(
        "calibration", "Calibration of the predicted answers", {"Method": method, **tables}
    )


if __name__ == "__main__":
    main()
