"""Where a batch's time goes on the card, by kind of kernel."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import pandas as pd

_KINDS = {
    "Cholesky factors (cuSOLVER)": "potrf",
    "Their inverses (cuBLAS)": "trsm",
    "Matrix products (cuBLAS)": "gemm|gemv",
    "Copies": "Memcpy|Memset",
    "Fused reductions": "reduce",
    "Other fused kernels": "",
}


def kernels(work: Callable[[], Any]) -> pd.DataFrame:
    options, launches, times = jax.profiler.ProfileOptions(), Counter[str](), Counter[str]()
    options.python_tracer_level = 0
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, profiler_options=options):
            work()
        data = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    lines = [line for plane in data.planes if "GPU" in plane.name for line in plane.lines]
    for event in (event for line in lines if "Stream" in line.name for event in line.events):
        kind = next(kind for kind, pattern in _KINDS.items() if re.search(pattern, event.name))
        launches[kind] += 1
        times[kind] += event.duration_ns
    rows = [(kind, launches[kind], round(time / 1e6)) for kind, time in times.most_common()]
    return pd.DataFrame(rows, columns=["kernels", "launches", "ms"])
