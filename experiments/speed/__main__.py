"""Time BoTorch and our methods in one run, on the same cores."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

import pandas as pd

from cpbo_jax import runtime
from experiments import common
from experiments.speed import figure, parts

_SEEDS = {"eubo": 300, "cpbo": 300, "cpbo_ep": 300, "cpbo_kg": 300, "random": 300, "cpbo_paper": 30}


class Bench:
    """Fresh processes that share one compilation cache, which starts empty."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.environment = os.environ | {"XDG_CACHE_HOME": folder}

    def python(self, *arguments: str, cores: int | None = None) -> str:
        chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
        command = ["taskset", "-c", chosen, sys.executable, *arguments]
        return subprocess.check_output(
            command, text=True, env=self.environment, stderr=subprocess.DEVNULL
        )

    def probe(self, settings: dict[str, Any], cores: int | None = None) -> dict[str, float]:
        found = json.loads(
            self.python("-m", "experiments.speed.probe", json.dumps(settings), cores=cores)
        )
        if found["failed"]:
            raise RuntimeError(f"runs failed with {settings}")
        return found | {"rate": found["runs"] / found["seconds"]}

    def whole_command(self) -> float:
        times = []
        for attempt in range(4):
            started = time.perf_counter()
            self.python("-m", "cpbo_jax", "sweep", f"out={self.folder}/{attempt}")
            times.append(time.perf_counter() - started)
        return statistics.median(times[1:])


def throughput(bench: Bench, peer: pd.DataFrame) -> pd.DataFrame:
    busy = peer.fit + peer.acquisition
    rate = runtime.usable_cores() / busy.mean()
    shares = {f"{p} %": round(100 * peer[p].sum() / busy.sum()) for p in ("fit", "acquisition")}
    rows = [
        {"method": "BoTorch EUBO", "seeds": len(peer), "runs/s": rate, "× BoTorch": 1.0}
        | {"compile s": 0, "peak MB": round(runtime.usable_cores() * peer.peak_mb.max())}
        | {"regret": peer.regret.mean(), "standard error": peer.regret.sem()}
        | shares
        | {"metrics %": 0}
    ]
    for name, seeds in _SEEDS.items():
        ours = bench.probe({"method": name, "seeds": seeds})
        rows.append(
            {
                "method": name,
                "seeds": seeds,
                "runs/s": ours["rate"],
                "× BoTorch": ours["rate"] / rate,
            }
            | {"compile s": round(ours["compile"], 1), "peak MB": round(ours["peak_mb"])}
            | {"regret": ours["regret"], "standard error": ours["error"]}
            | parts.split(name)
        )
    return pd.DataFrame(rows)


def growth(bench: Bench, key: str, values: list[int], **fixed: Any) -> pd.DataFrame:
    found = [bench.probe(fixed | {key: value}) for value in values]
    table = pd.DataFrame(found)[["seconds", "rate", "peak_mb"]]
    table = table.set_axis(["seconds", "runs/s", "peak MB"], axis=1).assign(**{key: values})
    table["time over the row above"] = table.seconds / table.seconds.shift()
    table["memory over the row above"] = table["peak MB"] / table["peak MB"].shift()
    return table.set_index(key).reset_index().astype(object).where(lambda t: t.notna(), None)


def main() -> None:
    theirs = common.botorch("runs.py")
    peer = pd.DataFrame(theirs["runs"])
    one_run, one_step = (peer.fit + peer.acquisition).mean(), statistics.median(theirs["steps"])
    with tempfile.TemporaryDirectory() as folder, runtime.serial_blas():
        bench = Bench(folder)
        table = throughput(bench, peer)
        command = bench.whole_command()
        pairs = [[bench.probe({"seeds": 200}, n)["rate"] for n in (1, 2)] for _ in range(3)]
        short, long = parts.proposal_seconds(30), parts.proposal_seconds(300)
        sections = {
            f"Whole 30-iteration runs on Branin, beside BoTorch {theirs['version']}": table,
            "Ratios": (
                f"- The whole `cpbo sweep` command for 30 seeds, with a warm cache, takes "
                f"{command:.1f} s: {command / one_run:.2f} BoTorch runs of {one_run:.1f} s.\n"
                f"- Two cores give {statistics.median(b / a for a, b in pairs):.2f} times the runs "
                "per second of one (median of three trials).\n"
                f"- A study's proposal in three dimensions takes {short:.3f} s at 30 comparisons, "
                f"{short / one_step:.2f} of a BoTorch step of {one_step:.2f} s, "
                f"and {long:.1f} s at 300."
            ),
            "Growth of cpbo with seeds": growth(bench, "seeds", [30, 300, 3000]),
            "With iterations, 4 seeds": growth(bench, "iterations", [30, 100, 300], seeds=4),
            "With dimension, 30 seeds of Alpine1": growth(
                bench, "problem.dim", [2, 6, 20], problem="alpine1"
            ),
            "The hot kernels on one core": parts.kernels(),
        }
    common.publish("speed", sections, "--botorch PYTHON")
    figure.main()


if __name__ == "__main__":
    main()
