"""The runs in an Arrow table, which has the rows of one run after another."""

import numpy as np
import pyarrow as pa


def seeds(table: pa.Table) -> np.ndarray:
    return table["seed"].to_numpy()


def _ends(table: pa.Table) -> np.ndarray:
    """Whether each row is the last of its run."""
    return np.diff(seeds(table), append=-1) != 0


def distinct_seeds(table: pa.Table) -> np.ndarray:
    return np.sort(seeds(table)[_ends(table)])


def last_rows(table: pa.Table) -> pa.Table:
    return table.take(np.flatnonzero(_ends(table)))


def of_seeds(table: pa.Table, wanted: np.ndarray) -> pa.Table:
    kept = np.isin(seeds(table), wanted)
    return table if kept.all() else table.filter(kept)
