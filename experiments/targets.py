"""`cpbo` and `cpbo_explore` beside the paper's CPBO column.

python -m experiments.targets
"""

import numpy as np
import pandas as pd
from scipy import stats

from cpbo_jax.report import published
from cpbo_jax.simulation.constants import PAPER
from experiments import common

MAIN = "γ_true = 0.04, 30 iterations"
_SEEDS = 200


def paper_figure(problem: str, method: str, metric: str = "inference_regret") -> published.Figure:
    return published.figures()[MAIN, problem, method, "consecutive", "", metric]


def against_the_paper(method: str) -> dict[str, pd.DataFrame | str]:
    rows = []
    for problem in PAPER:
        final = common.final(problem, {"method": method, "seeds": _SEEDS})
        theirs = paper_figure(problem, "cpbo").mean
        regret = final.inference_regret
        rows.append(
            {"problem": problem, "regret": regret.mean(), "standard error": regret.sem()}
            | {"published": theirs, "ratio": regret.mean() / theirs}
            | {"ordinal %": 100 * final.ordinal_accuracy.mean()}
            | {"published ordinal %": 100 * paper_figure(problem, "cpbo", "ordinal_accuracy").mean}
        )
    table = pd.DataFrame(rows)
    error = np.linalg.norm(table["standard error"] / table.regret) / len(table)
    above = table.problem[table.regret > table.published + 2 * table["standard error"]]
    return {
        f"{method}, per problem": table,
        f"{method}, overall": (
            f"Geometric mean of the ratios: {stats.gmean(table.ratio):.2f}, with a standard error "
            f"of {stats.gmean(table.ratio) * error:.2f}. Mean ordinal accuracy: "
            f"{table['ordinal %'].mean():.2f}% "
            f"(published {table['published ordinal %'].mean():.2f}%). "
            f"Regret over two standard errors above the published: {', '.join(above) or 'none'}."
        ),
    }


def beyond_the_paper() -> pd.DataFrame:
    suites = {
        "the seven, oracle noise 0.04": [(p, {"oracle.noise": 0.04}) for p in PAPER],
        "off-centre: the seven and gp, variant 101; hartmann3": [
            *((p, {"problem.variant": 101}) for p in (*PAPER, "gp")),
            ("hartmann3", {}),
        ],
        "6-D: alpine1, levy6, hartmann6": [(p, {}) for p in ("alpine1", "levy6", "hartmann6")],
    }

    def regret(suite: list[tuple[str, dict]], method: str) -> float:
        finals = [common.final(p, more | {"method": method, "seeds": 100}) for p, more in suite]
        return stats.gmean([final.inference_regret.mean() for final in finals])

    methods = ("cpbo", "eubo", "random")
    return pd.DataFrame(
        [
            {"problems": name} | {m: regret(suite, m) for m in methods}
            for name, suite in suites.items()
        ]
    )


def main() -> None:
    method = (
        f"The paper's main table: 30 consecutive comparisons, a JND of 0.04 and no noise. We run "
        f"{_SEEDS} seeds, and 100 for the last table. The published figures are its CPBO column."
    )
    sections: dict[str, pd.DataFrame | str] = {"Method": method}
    sections |= against_the_paper("cpbo") | against_the_paper("cpbo_explore")
    sections["Geometric mean of the mean inference regret elsewhere"] = beyond_the_paper()
    common.publish("targets", "Our regret beside the paper's", sections)


if __name__ == "__main__":
    main()
