"""What learning a lapse rate is worth, and what an order bias costs a model without one.

python -m experiments.lapses
"""

from typing import Any

import numpy as np
import pandas as pd

from cpbo_jax.simulation.paper import PAPER
from experiments import common

JUDGES: dict[str, dict[str, Any]] = {"sharp": {}, "noisy": {"oracle": "sound"}}
PROBLEMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "generated": ({"problem.dim": [2, 4]}, {"problem": "synthetic", "seeds": 1000}),
    "the paper's": ({"problem": PAPER}, {"problem.variant": 101, "seeds": 150}),
}
NEVER = {"model.lapse": None}
RANGED = "{:.2f} ({:.2f} to {:.2f})".format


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
    print(pd.DataFrame(rows).to_markdown(index=False))
    noisy = JUDGES["noisy"] | {"problem.split": "tuning"}
    for bias in (0.007, -0.007):
        both = (
            regrets("generated", noisy | {"oracle.order_bias": bias}),
            regrets("generated", noisy),
        )
        print(f"An order bias of {bias} multiplies the regret by {RANGED(*common.ratio(*both))}.")


if __name__ == "__main__":
    main()
