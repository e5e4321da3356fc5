"""The runs of the leaderboard: those that ship with the package, and a folder's in the same form.

Entries are a frame of results that keeps a few rows of each run, and of its metrics only the
suite's score. Four more kinds of column say what the missing rows no longer can:

- `task`: the name that `config.suites` gives the run's problem and judge.
- `start`: the task's mean simple regret after one comparison, of which its targets are shares.
- `HITS`, in a run's last row: the comparison at which it first reached each target, if it did.
- `seconds`: of a run, as the median over the suite's tasks.

`leaderboard.parquet` holds those of every suite. `make results` writes it.
"""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from cpbo_jax.config import suites
from cpbo_jax.errors import require, require_choice
from cpbo_jax.report import dataset, profiles
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.sweep import frames, results

FILE, VERSION = Path(__file__).with_name("leaderboard.parquet"), 1
HITS = [f"hit_{index}" for index in range(len(profiles.TARGETS))]
_STEPS = 10  # a run keeps its first row, and the one that ends each tenth of it
_CURVE_BITS, _FINAL_BITS = 7, 13  # of a score, which is then within 0.8% or 0.013%

Entrant = dict[str, Cell]  # by task


def metric(suite: str) -> str:
    """Some of the duels' utilities have no maximum, and so no regret."""
    return "recommended_utility" if suite.startswith("suite_duels") else "inference_regret"


def entrants(suite: str, cells: list[Cell]) -> dict[str, Entrant]:
    """The methods that ran every task, under names that leave out what the suite itself sets."""
    given, found = suites.settings(suite), dict[str, Entrant]()
    tasks = {cell: suites.task_of(suite, cell.settings) for cell in dataset.finished(cells)}
    members = [cell for cell, task in tasks.items() if task and not cell.uses_truth]
    for method, family in group(members, lambda cell: cell.settings["method"]).items():
        keys = dataset.arm_keys([cell.stored for cell in family])
        for cell in family:
            own = [key for key in keys if key not in given or given[key] != cell.settings.get(key)]
            name = dataset.detailed(method, cell.settings, own)
            found.setdefault(name, {})[str(tasks[cell])] = cell
    return {name: row for name, row in found.items() if len(row) == len(suites.tasks(suite))}


def _rounded(values: pd.Series, bits: np.ndarray) -> np.ndarray:
    """To so many binary digits. The zeros that follow them take no room in the file."""
    fraction, exponent = np.frexp(values.to_numpy(float))
    return np.ldexp(np.round(np.ldexp(fraction, bits)), exponent - bits).astype(np.float32)


def _thinned(runs: pd.DataFrame, score: str, start: float | None) -> pd.DataFrame:
    """The entries of one job."""
    end, first = runs.iteration.max(), runs[runs.iteration == 1]
    kept = runs[runs.iteration.isin([1, *np.linspace(0, end, _STEPS + 1).round()])].copy()
    kept[score] = _rounded(kept[score], np.where(kept.iteration < end, _CURVE_BITS, _FINAL_BITS))
    if score == "inference_regret":
        kept["start"] = start = first.simple_regret.mean() if start is None else start
        for name, share in zip(HITS, profiles.TARGETS, strict=True):
            reached = runs.comparisons.where(runs.inference_regret <= share * start)
            kept[name] = kept.seed.map(reached.groupby(runs.seed).min())[kept.iteration == end]
    return kept.drop(columns="simple_regret")


def of_entrant(
    suite: str, name: str, entrant: Entrant, seeds: np.ndarray, starts: Mapping[str, float]
) -> pd.DataFrame:
    """The entries of these seeds. A task that is not in `starts` gets its own."""
    score, parts, seconds = metric(suite), [], []
    columns = [*results.CONSTANTS, "seed", "iteration", "comparisons", "cost", "failed"]
    for task, cell in entrant.items():
        runs = cell.stored.only(seeds).table([*columns, "simple_regret", score]).to_pandas()
        parts.append(_thinned(runs, score, starts.get(task)).assign(task=task, method=name))
        seconds.append(cell.seconds_per_iteration * runs.iteration.max())
    return pd.concat(parts, ignore_index=True).assign(seconds=np.median(seconds))


def starts(entries: pd.DataFrame) -> dict[str, float]:
    return entries.groupby("task").start.first().to_dict() if "start" in entries else {}


def write(by_suite: Mapping[str, pd.DataFrame]) -> None:
    whole = pd.concat([rows.assign(suite=suite) for suite, rows in by_suite.items()])
    whole.attrs = {"version": VERSION}
    scores = sorted(set(map(metric, by_suite)))
    packing = {
        "use_byte_stream_split": scores,
        "use_dictionary": [*whole.columns.drop(scores)],
        "compression": "zstd",
        "compression_level": 19,
    }
    whole.to_parquet(FILE, index=False, **packing)
    shipped.cache_clear()


@functools.cache
def shipped(suite: str) -> pd.DataFrame:
    entries = pd.read_parquet(FILE, filters=[("suite", "==", suite)]).drop(columns="suite")
    require(entries.attrs.pop("version") == VERSION, f"{FILE} is from another release")
    return entries.drop(columns=[c for c in entries if c not in HITS and entries[c].isna().all()])


def load_leaderboard(suite: str = "main", methods: Iterable[str] | None = None) -> pd.DataFrame:
    """The leaderboard's runs on a suite, of all its methods or of the named ones.

    Join the frame to your own runs of that suite with `pandas.concat`, and give both to
    `plot_regret` or `standings`. A run keeps its first row and ten more, evenly spaced up to its
    last. Its only metric is the suite's score: `recommended_utility` on the duels, and
    `inference_regret` elsewhere. That is exact to about four digits at the end, and two before.
    """
    require_choice("suite", suite, suites.TITLES)
    entries = shipped(suite)
    known = entries.method.unique()
    names = list(known if methods is None else [methods] if isinstance(methods, str) else methods)
    for name in names:
        require_choice(f"method on {suite}", name, known)
    runs = entries[entries.method.isin(names)].reset_index(drop=True)
    rules = {task: suites.rules(suite, task) for task in suites.tasks(suite)}
    settings = pd.DataFrame.from_dict(rules, orient="index")[frames.unusual(rules.values())]
    runs = runs.join(settings, on="task")
    return runs.drop(columns=["task", "start", "seconds", *HITS], errors="ignore")
