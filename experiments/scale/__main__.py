"""Stores, resumes and reports a million replayed runs."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

from experiments import common

_BATCH = 1024
_METHOD = f"""`cpbo` on Branin, 30 iterations a run. The first batch of {_BATCH:,} runs is \
computed, and its arrays then stand for every later batch at once, so these are the limits of the \
host alone."""


def command(*arguments: str) -> dict[str, Any]:
    script, started = Path(__file__).with_name("replay.py"), time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, script, *arguments], text=True, stderr=subprocess.DEVNULL
    )
    return json.loads(printed.splitlines()[-1]) | {"seconds": time.perf_counter() - started}


def sweep(out: str, runs: int) -> dict[str, Any]:
    return command("sweep", f"seeds={runs}", f"batch={_BATCH}", f"out={out}")


def million() -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as out:
        for runs in (250_000, 1_000_000):
            steps = {
                "sweep up to": sweep(out, runs),
                "sweep again": sweep(out, runs),
                "report": command("report", out),
            }
            size = sum(path.stat().st_size for path in Path(out).rglob("*.parquet")) / 2**20
            rows += [
                {"command": name, "runs": f"{runs:,}", "seconds": round(found["seconds"])}
                | {"peak MB": round(found["peak_mb"]), "MB on disk": round(size)}
                for name, found in steps.items()
            ]
    return pd.DataFrame(rows)


def main() -> None:
    common.publish("scale", "A million runs", {"Method": _METHOD, "Whole commands": million()})


if __name__ == "__main__":
    main()
