"""Run the paper's experiments, or the named ones, and publish their reports. It resumes.

python -m experiments.paper [NAME ...]
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from cpbo_jax.config import presets
from cpbo_jax.report.build import write_report
from cpbo_jax.sweep import api
from experiments import common, records

# `results/` keeps each experiment's tables and final metrics, but only these of its figures.
_KEPT = {
    "main": ("*_regret*.png", "indifference*.png", "JND*.png", "surfaces*.png", "targets*.png"),
    "gamma_wide": ("indifference*.png", "JND*.png", "surfaces*.png"),
    "gamma_curve": ("regret-against*.png",),
    "sigma_gamma": ("effects.png", "heat-map.png", "recovery.png", "sigma-by-gamma-regret*.png"),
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
    comments = re.findall(
        r"^# ([^@].*)", (presets.CONF / f"experiment/{name}.yaml").read_text("utf-8"), re.MULTILINE
    )
    images = "".join(f"\n![{path.stem}]({path.name})\n" for path in sorted(figures))
    page = f"# The experiment `{name}`\n\n{comments[0]}\n\n{made}\n{tables}{images}"
    (target / "README.md").write_text(page, encoding="utf-8")


def _sweeps(name: str) -> list[list[str]]:
    methods = presets.axes(name)["method"]
    usual = ",".join(method for method in methods if method not in common.FEWER_SEEDS)
    fewer = ([f"method={m}", f"seeds={n}"] for m, n in common.FEWER_SEEDS.items() if m in methods)
    return [[f"method={usual}"], *fewer]


def main() -> None:
    for name in sys.argv[1:] or common.PAPER_EXPERIMENTS:
        out = common.RAW / name
        common.prune(out, api.planned({}, {}, name)[1].jobs)
        command = [sys.executable, "-m", "cpbo_jax", "sweep", f"+experiment={name}", f"out={out}"]
        for overrides in _sweeps(name):
            subprocess.run([*command, *overrides], check=True)
        print(*write_report(out, out / "report"), sep="\n")
        publish(name, out / "report")
        records.note({}, experiment=name)
        records.write(name)


if __name__ == "__main__":
    main()
