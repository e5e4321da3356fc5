"""Arrow arrays from buffers. `pyarrow.array` imports pandas, which takes longer than a job."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def array(values: np.ndarray) -> pa.Array:
    content = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, content])


def _offsets(lengths: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32))


def repeated(value: Any, count: int) -> pa.Array:
    if not isinstance(value, str):
        return array(np.full(count, value, np.int64 if isinstance(value, int) else float))
    text = value.encode()
    buffers = [None, _offsets(np.full(count, len(text))), pa.py_buffer(text * count)]
    return pa.Array.from_buffers(pa.string(), count, buffers)


def chosen(names: Sequence[str], places: np.ndarray) -> pa.Array:
    return pa.concat_arrays([repeated(name, 1) for name in names]).take(array(places))


def lists(values: np.ndarray, lengths: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    items, buffers = array(values), [None if present is None else _bits(present), _offsets(lengths)]
    return pa.Array.from_buffers(pa.list_(items.type), len(lengths), buffers, children=[items])


def table(columns: Mapping[str, Any]) -> pa.Table:
    arrays = [array(c) if isinstance(c, np.ndarray) else c for c in columns.values()]
    return pa.Table.from_arrays(arrays, list(columns))


def seeds(table: pa.Table) -> np.ndarray:
    return np.from_dlpack(table["seed"].combine_chunks()) if len(table) else np.zeros(0, int)


def _ends(table: pa.Table) -> np.ndarray:
    """Whether each row is the last of its run."""
    return np.diff(seeds(table), append=-1) != 0


def distinct_seeds(table: pa.Table) -> np.ndarray:
    return np.sort(seeds(table)[_ends(table)])


def last_rows(table: pa.Table) -> pa.Table:
    return table.take(array(np.flatnonzero(_ends(table))))


def of_seeds(table: pa.Table, wanted: np.ndarray) -> pa.Table:
    kept = np.isin(seeds(table), wanted)
    return table if kept.all() else table.filter(array(kept))
