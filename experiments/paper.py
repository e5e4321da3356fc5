"""Run the paper's experiments, or the named ones, and publish their reports. It resumes.

python -m experiments.paper [--quick] [NAME ...]
"""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

from cpbo_jax.report.build import write_report
from experiments import common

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
    if name != "timing":  # the only experiment that is run on an idle machine
        tables = re.sub(r"\nMilliseconds per iteration.*\n\n(\|.*\n)+", "", tables)
    made = common.provenance(f"python -m experiments.paper {name}")
    images = "".join(f"\n![{path.stem}]({path.name})\n" for path in sorted(figures))
    (target / "README.md").write_text(f"# {name}\n\n{made}\n{tables}{images}", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=common.PAPER_EXPERIMENTS)
    parser.add_argument("--quick", action="store_true", help="a trial that leaves results/ alone")
    options = parser.parse_args()
    size = "quick" if options.quick else "full"
    for name in options.names:
        out = (common.RAW.with_name("quick") if options.quick else common.RAW) / name
        command = ["sweep", f"+experiment={name}", f"size={size}", f"out={out}"]
        subprocess.run([sys.executable, "-m", "cpbo_jax", *command], check=True)
        print(*write_report(out, out / "report"), sep="\n")
        if not options.quick:
            publish(name, out / "report")


if __name__ == "__main__":
    main()
