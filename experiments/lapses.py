"""What learning a lapse rate is worth, and what an order bias costs a model without one.

python -m experiments.lapses
"""

from typing import Any

import numpy as np
import pandas as pd

from cpbo_jax.simulation.constants import PAPER
from experiments import common
from experiments.common import RANGED

JUDGES: dict[str, dict[str, Any]] = {"sharp": {}, "noisy": {"oracle": "sound"}}
PROBLEMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "generated": ({"problem.dim": [2, 4]}, {"problem": "synthetic", "seeds": 1000}),
    "the paper's": ({"problem": PAPER}, {"problem.variant": 101, "seeds": 150}),
}
NEVER = {"model.lapse": None}
_METHOD = """The test split in 2-D and 4-D has 1,000 seeds each, and the paper's seven problems are
shifted and have 150. Runs have 30 iterations. The sharp judge is the paper's, and the noisy one is
`oracle=sound`. Every ratio is paired by seed, and has its 95% interval."""
_COLUMNS = """The middle columns are the regret of `cpbo` over that with `model.lapse=null`. The
last is roughly what a perfect defence would reach: for the model without lapses, the regret under
a judge who never lapses over that under one who does."""


def regrets(problems: str, settings: dict[str, Any]) -> np.ndarray:
    grid, given = PROBLEMS[problems]
    runs = common.finals(grid, given | settings)
    return runs.pivot(
        index=["problem", "dim"], columns="seed", values="inference_regret"
    ).to_numpy()


def main() -> None:
    rows = []
    for problems in PROBLEMS:
        for judge, given in JUDGES.items():
            row = {"Problems": problems, "Judge": judge}
            for title, lapse in (("No lapses", 0.0), ("One in ten", 0.1)):
                lapsing = given | {"oracle.lapse": lapse}
                both = regrets(problems, lapsing), regrets(problems, lapsing | NEVER)
                row[title] = RANGED(*common.ratio(*both))
            sound = regrets(problems, given | NEVER)
            rows.append(row | {"If none had lapsed": RANGED(*common.ratio(sound, both[1]))})
    noisy = JUDGES["noisy"] | {"problem.split": "tuning"}
    unbiased, biases = regrets("generated", noisy), []
    for bias in (0.007, -0.007):
        ratio = common.ratio(regrets("generated", noisy | {"oracle.order_bias": bias}), unbiased)
        biases.append({"Order bias": bias, "Regret over that with none": RANGED(*ratio)})
    sections: dict[str, pd.DataFrame | str] = {
        "Method": f"{_METHOD}\n\n{_COLUMNS}",
        "What learning a lapse rate is worth": pd.DataFrame(rows),
        "What an order bias costs, on the tuning split under the noisy judge": pd.DataFrame(biases),
    }
    common.publish("lapses", "Lapses and order bias", sections)


if __name__ == "__main__":
    main()
