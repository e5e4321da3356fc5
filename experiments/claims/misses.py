"""Where we are far from the paper's figures, and where `cpbo` loses."""

import numpy as np
import pandas as pd

from cpbo_jax.report import statistics, verdicts
from cpbo_jax.simulation import calibration, catalogue
from cpbo_jax.simulation.constants import PAPER
from cpbo_jax.simulation.ground_truth import of_built_in
from experiments import common
from experiments.claims.ratios import Arm, by_seed, final_runs
from experiments.targets import MAIN, paper_figure


def reproduction() -> pd.DataFrame:
    """Our mean, the paper's, and their distance in combined standard errors."""
    methods = {"eubo": "eubo", "cpbo_released": "cpbo", "cpbo_paper": "cpbo", "popbo": "popbo"}
    grounds = {problem: of_built_in(catalogue.built_in(problem)) for problem in PAPER}
    rows = {
        problem: {"problem": problem}
        | {"tied pairs": f"{calibration.tie_share(grounds[problem], 0.04):.0%}"}
        | dict.fromkeys(methods, "NA")
        for problem in PAPER
    }
    for ours, theirs in methods.items():
        regrets = by_seed(Arm("main", MAIN, ours), "inference_regret")
        for problem, values in regrets.iterrows():
            mean, deviation = paper_figure(problem, theirs)
            z = (values.mean() - mean) / np.sqrt(values.sem() ** 2 + deviation**2 / 30)
            text = f"{values.mean():.4f} / {mean:.3f} ({z:+.1f})"
            rows[problem][ours] = f"**{text}**" if abs(z) > 3 else text
    return pd.DataFrame(rows.values())


def in_regret() -> pd.DataFrame:
    """Every lower mean than that of `cpbo`, under the rival's own strategy where both ran it."""
    runs = pd.concat(map(final_runs, common.PAPER_EXPERIMENTS))
    runs["method"] = runs.arm.str.removesuffix(" consecutive")
    runs = runs[~runs.method.str.match(r"cpbo \(")]
    runs = runs.drop_duplicates(["condition", "problem", "method", "seed"])
    rows = []
    for (condition, problem), cell in runs.groupby(["condition", "problem"]):
        regrets = cell.pivot(index="seed", columns="method", values="inference_regret")
        means = regrets.mean()
        for rival in means.index[~means.index.str.match(r"cpbo( |$)")]:
            alike = " ".join(["cpbo", *rival.split()[1:]])
            ours = alike if alike in means else "cpbo"
            if means[rival] >= means.get(ours, -np.inf):
                continue
            scores = {name: [regrets[name].dropna()] for name in (ours, rival)}
            p_value = verdicts.compared(scores, True, rival).p[ours]
            rows.append(
                {"where": condition, "problem": problem, "cpbo": means[ours]}
                | {"loses to": rival, "its regret": means[rival]}
                | {"p ≤ 0.05": "yes" if p_value <= statistics.LEVEL else "no"}
            )
    return pd.DataFrame(rows)


def in_ranking() -> pd.DataFrame:
    """Ordinal accuracy in `main`, less `cpbo`'s, in points with a 95% interval."""
    ours = by_seed(Arm("main", MAIN, "cpbo"), "ordinal_accuracy")
    rows = []
    for rival in final_runs("main").arm.unique():
        theirs = by_seed(Arm("main", MAIN, rival), "ordinal_accuracy")
        lead = 100 * (theirs - ours).mean().dropna()
        if lead.mean() > 0:
            low, high = statistics.mean_interval(lead)
            rows.append(
                {"loses to": rival, "by points": f"{lead.mean():.1f} ({low:.1f} to {high:.1f})"}
            )
    return pd.DataFrame(rows)
