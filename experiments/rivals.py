"""The real libraries beside our methods, from the shipped leaderboard and against the winner."""

from importlib.metadata import version

import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import entries, formats, leaderboard, verdicts
from cpbo_jax.report.statistics import LEVEL
from cpbo_jax.simulation.constants import PAPER
from cpbo_jax.simulation.rivals import RIVALS
from experiments import common, records
from experiments.leaderboard import runs
from experiments.targets import paper_figure

_OURS = ["cpbo_learned", "cpbo", "eubo", "random"]
_VERSIONS = ", ".join(f"{r.packages[0]} {version(r.packages[0])}" for r in RIVALS.values())
_METHOD = f"""Each library runs itself, through [its adapter](../docs/rivals.md#the-libraries), on
the same problems, first pairs and judges as we do: {_VERSIONS}. `eubo` is our own version of
BoTorch's method, and `random` is uniform queries on our model. Ratios are on the seeds that both
sides ran, which for BoTorch and Optuna are only the first 8. The runs and their seconds are
[the leaderboard's](leaderboard.md). Here a library also makes a recommendation after every answer,
so [the timings](timings.md) are the fairer test of speed."""
_AT_HOME = """GLISp and Optuna are made to set each candidate against the best so far, so a chain is
not their game. Here the paper's problems are run with `strategy=winner`, on 8 seeds."""


def agreement(rows: pd.DataFrame) -> str:
    scores, sentences = leaderboard.scores("main", rows), []
    for name in ("botorch", "botorch_rust"):
        found = verdicts.compared({m: scores[m] for m in ("eubo", name)}, True, name)
        verdict = "do not agree" if found.p["eubo"] <= LEVEL else "cannot be told apart"
        sentences.append(f"They {verdict}: {verdicts.sentence(found, 'eubo')}")
    last = rows[(rows.iteration == 30) & rows.method.isin(["eubo", "botorch", "botorch_rust"])]
    regrets = last.groupby(["problem", "method"]).inference_regret
    table = regrets.mean().map("{:.4f}".format) + regrets.sem().map(" ± {:.4f}".format)
    table = table.unstack().loc[list(PAPER)]
    table["the paper's EUBO"] = [paper_figure(problem, "eubo").mean for problem in table.index]
    sentences += ["Mean inference regret ± its standard error:", table.to_markdown()]
    return "\n\n".join(sentences)


def at_home() -> pd.DataFrame:
    grid = {"method": ["cpbo_learned", "cpbo", "botorch_rust", "glisp"]}
    found = cpbo.standings(common.finals(grid, {"strategy": "winner", "seeds": 8}, "main"))
    ratios = map(common.RANGED, found.ratio, found.ratio_low, found.ratio_high)
    columns = {"Method": found.index, "Inference regret": found.score.to_numpy()}
    return pd.DataFrame(columns | {"Over the first's": list(ratios)})


def main() -> None:
    sections: dict[str, pd.DataFrame | str] = {"Method": _METHOD}
    for suite, libraries in runs.LIBRARIES.items():
        methods, rows = [*_OURS, *libraries], entries.shipped(suite)
        records.note({}, {"method": methods}, suite)
        table = leaderboard.table(suite, rows[rows.method.isin(methods)], against=_OURS[0])
        sections[suites.TITLES[suite]] = formats.markdown(table)
    sections["Does our `eubo` agree with the real thing?"] = agreement(entries.shipped("main"))
    sections["Against the last winner"] = common.explained(_AT_HOME, at_home(), ".3g")
    common.publish("rivals", "Real rivals", sections)


if __name__ == "__main__":
    main()
