"""Stores, resumes and reports a million replayed runs, and times the host beside another commit."""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import stats

from experiments import common
from experiments.speed.side import Side

_BATCH, _TIMED, _TURNS = 1024, 40, 3
_METHOD = f"""`cpbo` on Branin, 30 iterations a run. The first batch of {_BATCH:,} runs is \
computed, and its arrays then stand for every later batch at once, so these are the limits of the \
host alone. The two sides of each ratio take {_TURNS} turns."""


def command(checkout: Path, *arguments: str) -> dict[str, Any]:
    script, started = Path(__file__).with_name("replay.py"), time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, script, *arguments],
        text=True,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )
    return json.loads(printed.splitlines()[-1]) | {"seconds": time.perf_counter() - started}


def sweep(checkout: Path, out: str, runs: int) -> dict[str, Any]:
    return command(checkout, "sweep", f"seeds={runs}", f"batch={_BATCH}", f"out={out}")


def _ratio(name: str, turns: list[list[float]]) -> dict[str, Any]:
    before, now = stats.hmean(turns)
    each = [after / first for first, after in turns]
    spread = f"{min(each):.2f} to {max(each):.2f}"
    return {"": name, "before": round(before), "now": round(now), "ratio": now / before} | {
        "over the turns": spread
    }


def rates(earlier: Path) -> pd.DataFrame:
    def stored(checkout: Path) -> float:
        with tempfile.TemporaryDirectory() as out:
            return _BATCH / sweep(checkout, out, _TIMED * _BATCH)["between"]

    turns = [[stored(earlier), stored(common.ROOT)] for _ in range(_TURNS)]
    rows = [_ratio("stored, with the device replayed", turns)]
    with contextlib.closing(Side(earlier)) as before, contextlib.closing(Side()) as now:
        for name, settings in {"on the cores": {}, "stepwise": {"stepwise": True}}.items():
            _, *turns = [
                [400 / side.runs(settings, 400, turn)["seconds"] for side in (before, now)]
                for turn in range(1 + _TURNS)
            ]
            rows.append(_ratio(f"computed {name}", turns))
    return pd.DataFrame(rows)


def million() -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as out:
        for runs in (250_000, 1_000_000):
            steps = {
                "sweep up to": sweep(common.ROOT, out, runs),
                "sweep again": sweep(common.ROOT, out, runs),
                "report": command(common.ROOT, "report", out),
            }
            size = sum(path.stat().st_size for path in Path(out).rglob("*.parquet")) / 2**20
            rows += [
                {"command": name, "runs": f"{runs:,}", "seconds": round(found["seconds"])}
                | {"peak MB": round(found["peak_mb"]), "MB on disk": round(size)}
                for name, found in steps.items()
            ]
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", required=True, type=Path, help="a checkout of commit 59cf276")
    sections = {"Method": _METHOD, "Runs per second": rates(parser.parse_args().before)}
    print(common.rendered(sections | {"Whole commands": million()}))


if __name__ == "__main__":
    main()
