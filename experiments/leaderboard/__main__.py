"""Run every method on every suite, and write the leaderboard and the table that reports join."""

import argparse
import json
import resource
import sys
import time

import pandas as pd

from cpbo_jax.config import suites
from cpbo_jax.report import dataset, formats, leaderboard, published
from cpbo_jax.sweep import results
from experiments import common
from experiments.leaderboard import runs

OUT = common.RAW.with_name("leaderboard")
TIMING = common.RESULTS / "leaderboard_seconds.json"
SEEDS, MORE_SEEDS, RIVALS = 8, 40, 5
DUELS = ["suite_duels", "suite_duels_shifted"]
_WHOLE = ["main", "suite_qeubo", DUELS[0]]  # the suites that every method runs
_METHOD = f"""Each row ran seeds 0 to {SEEDS - 1} of its suite. A baseline's plain name is on
its authors' kind of model, and `_ours` is the same acquisition on ours. The score and the mean rank
are over problems. The test pairs the seeds with the first method's, and is corrected for its whole
table. A run that failed numerically counts as the worst on its problem. Seconds are the median
over problems, on one core, without compiling. Every method that runs all three suites has
`stepwise=true`, and its calls from Python count. {leaderboard.CREDIT}
[The suites](../docs/benchmarks.md) gives the protocols, and how to add a method."""


def _scores() -> pd.DataFrame:
    return leaderboard.scores(dataset.cells(results.scan([OUT])[0]))


def _board(suite: str, entries: pd.DataFrame) -> str:
    return formats.markdown(leaderboard.table(suite, entries))


def _baselines(suite: str, entries: pd.DataFrame) -> list[str]:
    """The best first."""
    names = [row[0].text for row in leaderboard.table(suite, entries).rows]
    return [name for name in names if name in entries.index and not name.startswith("cpbo")]


def _losses(scores: pd.DataFrame) -> pd.DataFrame:
    """Where the best other method leads by over two standard errors of the paired difference."""
    rows = []
    for suite, title in suites.TITLES.items():
        sign = -1 if leaderboard.by_regret(suite) else 1
        for problem, entries in leaderboard.counted(suite, scores.loc[suite]).groupby("problem"):
            values = entries.droplevel("problem")
            rival = (sign * values[~values.index.str.startswith("cpbo")].mean(axis=1)).idxmax()
            lead = sign * (values.loc[rival] - values.loc["cpbo"])
            if lead.mean() > 2 * lead.sem():
                means = {"cpbo": values.loc["cpbo"].mean(), "Its score": values.loc[rival].mean()}
                rows.append({"Suite": title, "Problem": problem, "Best baseline": rival} | means)
    return pd.DataFrame(rows)


def _beside_authors(entries: pd.DataFrame) -> pd.DataFrame:
    ours = leaderboard.counted(DUELS[0], entries).mean(axis=1).groupby("method").mean()
    theirs = published.duels().groupby("method").mean_at_80.mean()
    table = pd.DataFrame({"Authors": theirs, "Ours": ours}).dropna()
    return table.assign(Difference=table.Ours - table.Authors).round(2).reset_index()


def _write(scores: pd.DataFrame) -> None:
    scores = scores[["seconds", *map(str, range(SEEDS))]].sort_index()
    leaderboard.FILE.write_text(scores.to_csv(float_format="%.4g"), encoding="utf-8")
    leaderboard.shipped.cache_clear()


def _ship() -> None:
    """Write the scores. Only the first call is timed, since it starts from an empty folder."""
    started, timed = time.time(), not OUT.exists()
    runs.run(OUT, SEEDS, [], _WHOLE)
    if timed:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = {"wall": time.time() - started, "processor": used.ru_utime + used.ru_stime}
        TIMING.write_text(json.dumps({"commit": common.commit()} | seconds) + "\n")
    rivals = _baselines(DUELS[0], _scores().loc[DUELS[0]])[:RIVALS]
    runs.run(OUT, SEEDS, ["cpbo", *rivals], DUELS[1:])
    _write(_scores())


def _renew(methods: list[str]) -> None:
    """Replace these methods' scores, or add them. Seconds are scaled to the others' machine."""
    shipped = leaderboard.shipped()
    baselines = _baselines(DUELS[1], shipped.loc[DUELS[1]])
    yardstick = next(name for name in baselines if name not in methods)
    runs.run(OUT, SEEDS, [*methods, yardstick], _WHOLE)
    rivals = [method for method in methods if method in shipped.loc[DUELS[1]].index]
    runs.run(OUT, SEEDS, [*rivals, yardstick], DUELS[1:])
    scores = _scores()
    then, now = (table.seconds.xs(yardstick, level="method") for table in (shipped, scores))
    scales = (then / now).groupby("suite").median()
    renewed = scores.assign(seconds=scores.seconds.mul(scales, level="suite")).loc[:, methods, :]
    _write(pd.concat([shipped.drop(methods, level="method", errors="ignore"), renewed]))


def _with_more_seeds(rivals: list[str]) -> str:
    """All the rivals on the shifted duels, and the best of them on the duels as published."""
    boards = []
    for suite in reversed(DUELS):
        runs.run(OUT, MORE_SEEDS, ["cpbo", *rivals], [suite])
        entries = _scores().sort_index().loc[suite].loc[["cpbo", *rivals]]
        boards.append(_board(suite, entries))
        rivals = _baselines(suite, entries)[:1]
    return "\n\n".join(boards)


def _took() -> str:
    timing = json.loads(TIMING.read_text())
    return (
        f"At commit {timing['commit']}, the three suites took {timing['wall'] / 60:.0f} minutes by "
        f"the clock and {timing['processor'] / 60:.0f} of processor time, compiling included. On "
        f"top come the shifted duels, for `cpbo` and the {RIVALS} baselines that rank best on the "
        "duels, and the further seeds, which are timed on this page's machine. In the other "
        "tables, the seconds of a row renewed by `--shipped` are scaled to that commit's machine, "
        "suite by suite, by a baseline that ran on both."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--shipped", nargs="*", metavar="METHOD", help="keep the package's scores, except these"
    )
    renewed = parser.parse_args().shipped
    if renewed is None:
        _ship()
    elif renewed:
        _renew(renewed)
    scores = leaderboard.shipped()
    more = _with_more_seeds(_baselines(DUELS[1], scores.loc[DUELS[1]]))
    sections: dict[str, pd.DataFrame | str] = {
        "Method": f"{_METHOD}\n\n{_took()}",
        **{title: _board(suite, scores.loc[suite]) for suite, title in suites.TITLES.items()},
        f"`cpbo` and the best baselines, with {MORE_SEEDS} seeds": more,
        "Our baselines beside their authors' runs, on the duels": _beside_authors(
            scores.loc[DUELS[0]]
        ),
        "Where `cpbo` loses by two standard errors, uncorrected": _losses(scores),
    }
    common.publish("leaderboard", sections, " ".join(sys.argv[1:]))


if __name__ == "__main__":
    main()
