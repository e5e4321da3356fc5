"""Run the paper's experiments, or the named ones, and publish their reports. It resumes.

python -m experiments.paper [--quick] [--fast] [NAME ...]
"""

import argparse
import contextlib
import json
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from cpbo_jax.config import presets
from cpbo_jax.report.build import write_report
from experiments import common

_SLOW = ("cpbo_paper", "cpbo_released")
# `results/` keeps each experiment's tables and final metrics, but only these of its figures.
_KEPT = {
    "main": ("*.png",),
    "gamma_wide": ("indifference*.png", "JND*.png", "surfaces*.png"),
    "gamma_curve": ("regret-against*.png",),
    "sigma_gamma": ("sigma-by-gamma-regret*.png",),
    "cost_100": ("*_regret*.png",),
    "cost_ratio": ("*regret-against*.png",),
    "six_dimensions": ("inference*.png",),
}


def publish(name: str, report: Path) -> None:
    target = common.RESULTS / name
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    figures = [
        path for pattern in _KEPT.get(name, ()) for path in report.glob(f"figures/{pattern}")
    ]
    for path in [report / "runs.csv", report / "tables.csv", *figures]:
        shutil.copy(path, target)
    _, tables = (report / "tables.md").read_text(encoding="utf-8").split("\n", 1)
    # The leaderboard and the times each have a page of their own.
    tables = re.sub(r"\n## Leaderboard\n.*?(?=\n## )", "", tables, flags=re.DOTALL)
    if name != "timing":
        tables = re.sub(r"\nMilliseconds per iteration.*\n\n(\|.*\n)+", "", tables)
    made = common.provenance(f"python -m experiments.paper {name}")
    images = "".join(f"\n![{path.stem}]({path.name})\n" for path in sorted(figures))
    (target / "README.md").write_text(f"# {name}\n\n{made}\n{tables}{images}", encoding="utf-8")


@contextlib.contextmanager
def _timed(out: Path) -> Iterator[None]:
    """The time adds to that of earlier calls, so a resumed experiment is timed whole."""
    path, started = out / "seconds.json", time.monotonic()
    out.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        earlier = json.loads(path.read_text()) if path.exists() else 0
        path.write_text(json.dumps(earlier + time.monotonic() - started))


def run(name: str, size: str, out: Path, fast: bool) -> bool:
    """Whether all its methods ran."""

    def sweep(methods: list[str]) -> None:
        given = [f"+experiment={name}", f"size={size}", f"method={','.join(methods)}", f"out={out}"]
        subprocess.run([sys.executable, "-m", "cpbo_jax", "sweep", *given], check=True)

    methods = presets.axes(name)["method"]
    slow = [method for method in methods if method in _SLOW]
    if slow and not fast:
        sweep(slow)
    with _timed(out):
        sweep([method for method in methods if method not in _SLOW])
        print(*write_report(out, out / "report"), sep="\n")
    return not (slow and fast)


def publish_times() -> None:
    paths = sorted(common.RAW.glob("*/seconds.json"))
    minutes = {path.parent.name: json.loads(path.read_text()) / 60 for path in paths}
    minutes[f"{len(minutes)} of {len(common.PAPER_EXPERIMENTS)}"] = sum(minutes.values())
    sections: dict[str, pd.DataFrame | str] = {
        "Method": "Each experiment's whole command at 30 seeds, with its report, by the clock. "
        "Times are summed over every call since `out/paper` was empty, and a program's compiling "
        f"counts where it was first needed. `{'` and `'.join(_SLOW)}` are left out; "
        "[the leaderboard](leaderboard.md) gives their seconds per run.",
        "Minutes": pd.DataFrame(minutes.items(), columns=["experiment", "minutes"]).round(1),
    }
    common.publish("paper", sections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--quick", action="store_true", help="a trial that leaves results/ alone")
    parser.add_argument(
        "--fast", action="store_true", help=f"without {' and '.join(_SLOW)}, whose pages then stay"
    )
    options = parser.parse_args()
    for name in options.names or common.PAPER_EXPERIMENTS:
        if options.quick:
            run(name, "quick", common.RAW.with_name("quick") / name, options.fast)
        elif run(name, "full", common.RAW / name, options.fast):
            publish(name, common.RAW / name / "report")
    if not options.quick:
        publish_times()


if __name__ == "__main__":
    main()
