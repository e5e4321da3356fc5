"""The mean and standard error of a metric along runs, gathered from a few runs at a time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa


def _of_table(table: pa.Table, metric: str, across: str) -> pd.DataFrame:
    """The count, mean and variance at each place. Rows come by run, and rising in `across`."""
    seed, place, value = (table[name].to_numpy() for name in ("seed", across, metric))
    sound = ~(table["failed"].to_numpy() | np.isnan(value))
    seed, place, value = seed[sound], place[sound], value[sound]
    # A row's value holds at every place from its own until that of its run's next row.
    places = np.sort(pd.unique(place))
    first = np.searchsorted(places, place)
    spans = np.where(np.diff(seed, append=-1) == 0, np.roll(first, -1), len(places)) - first
    held = np.repeat(first - (np.cumsum(spans) - spans), spans) + np.arange(spans.sum())
    filled = pa.table({"place": places[held], "value": np.repeat(value, spans)})
    moments = [("value", name) for name in ("count", "mean", "variance")]
    found = filled.group_by("place", use_threads=False).aggregate(moments)
    columns = {name: found[f"value_{name}"].to_numpy() for _, name in moments}
    return pd.DataFrame(columns, found["place"].to_numpy()).sort_index()


def _pooled(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    places = first.index.union(second.index)
    one, other = (part.reindex(places, method="ffill").fillna(0) for part in (first, second))
    count, gap = one["count"] + other["count"], other["mean"] - one["mean"]
    share = other["count"] / count
    variance = (1 - share) * (one["variance"] + share * gap**2) + share * other["variance"]
    return pd.DataFrame({"count": count, "mean": one["mean"] + share * gap, "variance": variance})


def curve(tables: Iterable[pa.Table], metric: str, across: str) -> pd.DataFrame:
    """The columns `mean` and `error`, by the values of `across`. Failed runs are left out.

    Between its steps, and after its last, a run keeps its latest value.
    """
    total = None
    for table in tables:
        part = _of_table(table, metric, across)
        total = part if total is None else _pooled(total, part)
    assert total is not None
    error = np.sqrt(total["variance"] / np.maximum(total["count"] - 1, 1))
    return pd.DataFrame({"mean": total["mean"], "error": error})


def of_columns(by_seed: pd.DataFrame) -> pd.DataFrame:
    """The same, of a frame with a row for each seed and a column for each place."""
    return pd.DataFrame({"mean": by_seed.mean(), "error": by_seed.sem().fillna(0)})
