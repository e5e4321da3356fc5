"""The real libraries beside our methods. It puts their runs on the shipped leaderboard too.

Run it on an idle machine, with OMP_NUM_THREADS=1 and RAYON_NUM_THREADS=1.
"""

import tempfile
from importlib.metadata import version
from pathlib import Path

import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import dataset, entries, formats, leaderboard, verdicts
from cpbo_jax.report.statistics import LEVEL
from cpbo_jax.simulation.rivals import RIVALS
from cpbo_jax.sweep import results
from experiments import common
from experiments.leaderboard import runs

_OURS = ["cpbo_learned", "cpbo", "eubo", "random"]
_TIMED = 2  # tasks of a suite
_VERSIONS = ", ".join(f"{r.packages[0]} {version(r.packages[0])}" for r in RIVALS.values())
_METHOD = f"""Each library runs itself, through [its adapter](../docs/rivals.md#the-libraries), on
the same problems, first pairs and judges as we do: {_VERSIONS}. `eubo` is our own version of
BoTorch's method, and `random` is uniform queries on our model. Ratios are on the seeds that both
sides ran, which for BoTorch and Optuna are only the first 8. Seconds are on one core, with the
recommendation after every answer, and without compiling or importing. They are the mean over a
suite's first {_TIMED} tasks, with one run of each library on each, so they are rough."""
_AT_HOME = """GLISp and Optuna are made to set each candidate against the best so far, so a chain is
not their game. Here the paper's problems are run with `strategy=winner`, on 8 seeds."""


def agreement(rows: pd.DataFrame) -> str:
    scores, sentences = leaderboard.scores("main", rows), []
    for name in ("botorch", "botorch_rust"):
        found = verdicts.compared({m: scores[m] for m in ("eubo", name)}, True, name)
        verdict = "do not agree" if found.p["eubo"] <= LEVEL else "cannot be told apart"
        sentences.append(f"They {verdict}: {verdicts.sentence(found, 'eubo')}")
    return "\n\n".join(sentences)


def at_home() -> pd.DataFrame:
    grid = {"method": ["cpbo_learned", "cpbo", "botorch_rust", "glisp"]}
    found = cpbo.standings(common.finals(grid, {"strategy": "winner", "seeds": 8}, "main"))
    ratios = map(common.RANGED, found.ratio, found.ratio_low, found.ratio_high)
    columns = {"Method": found.index, "Inference regret": found.score.to_numpy()}
    return pd.DataFrame(columns | {"Over the first's": list(ratios)})


def seconds(suite: str, method: str) -> float:
    """Of a run, timed now and alone, since the stored runs shared the machine with each other."""
    each = []
    for task in list(suites.tasks(suite).values())[:_TIMED]:
        given = task | {"method": method, "seeds": 1 if method in RIVALS else 10}
        with tempfile.TemporaryDirectory() as out:
            made = cpbo.benchmark(settings=given | {"workers": 1, "stepwise": True}, out=out)
            (cell,) = dataset.cells(results.scan([Path(out)])[0])
            each.append(cell.seconds_per_iteration * made.iteration.max())
    return sum(each) / len(each)


def main() -> None:
    found = {suite: entries.shipped(suite) for suite in suites.TITLES}
    sections: dict[str, pd.DataFrame | str] = {"Method": _METHOD}
    for suite, seeds in runs.LIBRARIES.items():
        seeds = dict.fromkeys(_OURS, runs.PLANS[suite].seeds) | seeds
        found[suite] = rows = runs.joined(suite, seeds, found[suite])
        for method in seeds:
            rows.loc[rows.method == method, "seconds"] = seconds(suite, method)
        table = leaderboard.table(suite, rows[rows.method.isin(seeds)], against=_OURS[0])
        sections[suites.TITLES[suite]] = formats.markdown(table)
    entries.write(found)
    sections["Does our `eubo` agree with the real thing?"] = agreement(found["main"])
    sections["Against the last winner"] = f"{_AT_HOME}\n\n" + at_home().to_markdown(
        index=False, floatfmt=".3g"
    )
    common.publish("rivals", "Real rivals", sections)


if __name__ == "__main__":
    main()
