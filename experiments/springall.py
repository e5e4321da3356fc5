"""The fit to Springall's (1973) 885 taste judgments, and its held-out log loss.

python -m experiments.springall FILE

FILE holds the `springall` data of the R package BradleyTerry2, in the pairs layout. It is under
the GPL, so it is not part of this project.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from cpbo_jax.reading import layouts
from cpbo_jax.space.comparison import ANSWERS
from cpbo_jax.study import engine
from experiments import common

# A maximum-likelihood Thurstone fit with a free utility per sample, by gel and then flavour.
_REFERENCE = [0, 1.005, 1.433, 0.189, 0.843, 1.273, -0.545, 0.013, 0.287]
_SAMPLES = [(flavour, gel) for gel in (0, 2.4, 4.8) for flavour in (0.6, 4.8, 9)]
_MODELS = {
    "learned noise": engine.MODEL,
    "the paper's fixed noise": dataclasses.replace(engine.MODEL, learn_sigma=False, sigma=0.04),
}
_SPLITS = 20


def main() -> None:
    space, counted, *_ = layouts.read(Path(sys.argv[1]), None)
    fitted = engine.StudyModel(space, counted)
    correlation = np.corrcoef(fitted.predict(_SAMPLES, _SAMPLES).mean, _REFERENCE)[0, 1]
    judgments = [row._replace(times=1) for row in counted for _ in range(row.times)]
    rows = []
    for size in (30, 100, 708):
        losses: dict[str, list[float]] = {name: [] for name in _MODELS}
        for seed in range(_SPLITS):
            shuffled = [
                judgments[i] for i in np.random.default_rng(seed).permutation(len(judgments))
            ]
            candidates, references, answers, *_ = zip(*shuffled[size:], strict=True)
            columns = [ANSWERS[answer] + 1 for answer in answers]
            for name, settings in _MODELS.items():
                model = engine.StudyModel(space, shuffled[:size], settings=settings)
                predicted = model.predict(candidates, references).answers
                losses[name].append(-np.log(predicted[np.arange(len(columns)), columns]).mean())
        table = pd.DataFrame(losses)
        shown = {name: f"{table[name].mean():.3f} ± {table[name].sem():.3f}" for name in table}
        rows.append({"judgments fitted": size} | shown)
    agreement = (
        f"The means correlate at {correlation:.4f} with a maximum-likelihood Thurstone fit. "
        f"γ/(√2σ) is {fitted.gamma / (2**0.5 * fitted.sigma):.3f}, against its 0.406 ± 0.026."
    )
    title = f"Log loss on the other judgments, mean ± standard error over {_SPLITS} splits"
    common.publish(
        "springall",
        "Springall's taste judgments",
        {"All 885 judgments": agreement, title: pd.DataFrame(rows)},
        "FILE",
    )


if __name__ == "__main__":
    main()
