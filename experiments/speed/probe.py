"""One measurement of one job, in a fresh process so that its peak memory is its own.

Takes the job's settings as JSON, and prints JSON.
"""

import json
import re
import sys
import tempfile
import time
from pathlib import Path

from cpbo_jax.sweep import devices, results, rows, runner
from cpbo_jax.sweep.api import make_job


def main() -> None:
    settings = json.loads(sys.argv[1])
    with tempfile.TemporaryDirectory() as out:
        job = make_job(settings.pop("problem", "branin"), settings | {"out": out})
        started = time.perf_counter()
        (first,) = devices.outcomes(job, devices.find("cpu"), [0])
        compiled = time.perf_counter() - started - first.seconds
        rows.table(job, [first])  # compiles the surfaces that seed 0 stores
        started = time.perf_counter()
        runner.complete(job, progress=False)
        seconds = time.perf_counter() - started
        # Not getrusage, whose peak is inherited from the parent process.
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
        runs = results.load_results(out).drop_duplicates("seed", keep="last")
    regret = runs.inference_regret
    measured = {"compile": compiled, "seconds": seconds, "runs": len(runs), "peak_mb": peak}
    errors = {"regret": regret.mean(), "error": regret.sem(), "failed": int(runs.failed.sum())}
    print(json.dumps(measured | errors))


if __name__ == "__main__":
    main()
