"""Answers requests for timings, a line of JSON each."""

import json
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import cpbo_jax as cpbo


def runs(problem: str = "branin", **settings: Any) -> dict[str, Any]:
    """Whole runs, from the config to the stored files and the frame read back from them."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        frame = cpbo.benchmark(problem, settings=settings, out=out, queries=True)
        seconds = time.perf_counter() - started
    if frame.failed.any():
        raise RuntimeError(f"runs failed with {settings}")
    # Not getrusage, whose peak is inherited from the parent process.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    first = frame[frame.seed == frame.seed.min()]
    return {
        "seconds": seconds,
        "peak_mb": peak,
        "regrets": frame.drop_duplicates("seed", keep="last").inference_regret.tolist(),
        "queries": [np.stack(first[c]).tolist() for c in ("candidate", "reference", "answers")],
    }


def proposal(comparisons: int) -> dict[str, float]:
    """The median `Study.ask` in three dimensions, with its write to disk."""
    space, times = {name: {"low": 0, "high": 1} for name in "xyz"}, []
    with tempfile.TemporaryDirectory() as folder:
        study = cpbo.Study.create(Path(folder, "study.db"), space, initial=comparisons - 2)
        for _ in range(comparisons):
            started = time.perf_counter()
            pair = study.ask()
            times.append(time.perf_counter() - started)
            gap = sum(
                (pair.reference[n] - 0.3) ** 2 - (pair.candidate[n] - 0.3) ** 2 for n in space
            )
            study.tell("same" if abs(gap) < 0.04 else "better" if gap > 0 else "worse")
    return {"seconds": statistics.median(times[-3:])}


if __name__ == "__main__":
    for line in sys.stdin:
        name, arguments = json.loads(line)
        print(json.dumps({"runs": runs, "proposal": proposal}[name](**arguments)), flush=True)
