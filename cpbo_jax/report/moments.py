"""The mean and standard error of a metric along runs, gathered from a few runs at a time."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from cpbo_jax import threads


def worst_end(metric: str) -> str | None:
    """None for a metric that may go either way."""
    if metric.endswith("regret"):
        return "max"
    return "min" if metric.endswith(("_accuracy", "_utility")) else None


def _of_table(table: pa.Table, metric: str, across: str) -> pd.DataFrame:
    """The moments and the extremes at each place. Rows come by run, and rising in `across`."""
    seed, place, value = (table[name].to_numpy() for name in ("seed", across, metric))
    sound = ~(table["failed"].to_numpy() | np.isnan(value))
    seed, place, value = seed[sound], place[sound], value[sound]
    # A row's value holds at every place from its own until that of its run's next row.
    places = np.sort(pd.unique(place))
    first = np.searchsorted(places, place)
    spans = np.where(np.diff(seed, append=-1) == 0, np.roll(first, -1), len(places)) - first
    held = np.repeat(first - (np.cumsum(spans) - spans), spans) + np.arange(spans.sum())
    filled = pa.table({"place": places[held], "value": np.repeat(value, spans)})
    moments = [("value", name) for name in ("count", "mean", "variance", "min", "max")]
    found = filled.group_by("place", use_threads=False).aggregate(moments)
    columns = {name: found[f"value_{name}"].to_numpy() for _, name in moments}
    return pd.DataFrame(columns, found["place"].to_numpy()).sort_index()


def _pooled(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    places = first.index.union(second.index)
    one, other = (part.reindex(places, method="ffill").fillna(0) for part in (first, second))
    count, gap = one["count"] + other["count"], other["mean"] - one["mean"]
    share = other["count"] / count
    variance = (1 - share) * (one["variance"] + share * gap**2) + share * other["variance"]
    pooled = {"count": count, "mean": one["mean"] + share * gap, "variance": variance}
    return pd.DataFrame(pooled | {end: extremes([first, second], end) for end in ("min", "max")})


def extremes(curves: Sequence[pd.DataFrame], end: str) -> pd.Series:
    """The "min" or the "max" of all their runs, at each place."""
    return pd.concat([curve[end] for curve in curves], axis=1).sort_index().ffill().agg(end, axis=1)


def _with_error(total: pd.DataFrame) -> pd.DataFrame:
    return total.assign(error=np.sqrt(total["variance"] / np.maximum(total["count"] - 1, 1)))


def with_failures(curve: pd.DataFrame, count: int, worst: pd.Series) -> pd.DataFrame:
    lost = {"count": count, "mean": worst, "variance": 0.0, "min": worst, "max": worst}
    return _with_error(_pooled(curve, pd.DataFrame(lost)))


def curve(tables: Iterable[pa.Table], metric: str, across: str) -> pd.DataFrame:
    """The columns `mean` and `error`, by the values of `across`. Failed runs are left out.

    Between its steps, and after its last, a run keeps its latest value.
    """
    parts = threads.mapped(lambda table: _of_table(table, metric, across), tables)
    return _with_error(functools.reduce(_pooled, parts))


def of_columns(by_seed: pd.DataFrame) -> pd.DataFrame:
    """The same, of a frame with a row for each seed and a column for each place."""
    return pd.DataFrame({"mean": by_seed.mean(), "error": by_seed.sem().fillna(0)})
