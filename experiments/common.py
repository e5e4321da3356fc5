"""What the scripts share: where results go, and the record of how they were made."""

import argparse
import json
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import cpbo_jax
from cpbo_jax import runtime
from cpbo_jax.config import presets
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.report import verdicts
from cpbo_jax.sweep import engines
from cpbo_jax.sweep.api import make_job
from cpbo_jax.sweep.batch import Share
from cpbo_jax.sweep.job import Job

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
RAW = ROOT / "out" / "paper"
PAPER_EXPERIMENTS = [name for name in presets.names("experiment") if not name.startswith("suite_")]


def commit() -> str:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    changed = " with local changes" if git("status", "--porcelain", "cpbo_jax", "conf") else ""
    return git("rev-parse", "--short", "HEAD") + changed


def provenance(command: str) -> str:
    return (
        f"Made by `{command}` at commit {commit()}, with JAX "
        f"{jax.__version__} on {runtime.usable_cores()} cores of an "
        f"{runtime.cpu_details()['model name']} processor and no GPU."
    )


def rendered(sections: dict[str, pd.DataFrame | str]) -> str:
    parts = []
    for title, body in sections.items():
        text = body if isinstance(body, str) else body.to_markdown(index=False, floatfmt=".4g")
        parts += [f"## {title}", text]
    return "\n\n".join(parts) + "\n"


def publish(
    name: str, sections: dict[str, pd.DataFrame | str], arguments: str = "", folder: Path = RESULTS
) -> None:
    """Print the sections and write them to `<name>.md`."""
    made = provenance(f"python -m experiments.{name} {arguments}".strip())
    page = f"# {name.replace('_', ' ').capitalize()}\n\n{made}\n\n{rendered(sections)}"
    (folder / f"{name}.md").write_text(page, encoding="utf-8")
    print(page)


def botorch(script: str, *arguments: str) -> dict[str, Any]:
    """The JSON that a script of `botorch_peer/` prints, run by the `--botorch` interpreter."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--botorch", required=True, help="a Python with BoTorch and this package")
    command = [parser.parse_known_args()[0].botorch, "-m", f"experiments.botorch_peer.{script}"]
    printed = subprocess.check_output([*command, *arguments], text=True, cwd=ROOT)
    return json.loads(printed.splitlines()[-1])


def finals(grid: Mapping[str, Iterable[Any]], settings: dict[str, Any]) -> pd.DataFrame:
    """Each run's last row. Runs are kept under `out/`, and none may have failed."""
    runs = cpbo_jax.benchmark(
        settings=settings, grid=grid, out=RAW.with_name("scripts"), final=True
    )
    if runs.failed.any():
        raise RuntimeError(f"runs failed on {grid} with {settings}")
    return runs


def shifted_finals(
    grid: Mapping[str, Iterable[Any]], settings: dict[str, Any], variants: Iterable[int]
) -> pd.DataFrame:
    """Each variant has seeds of its own, so a seed also names its variant."""
    places = [{"problem.variant": variant, "first_seed": 1000 * variant} for variant in variants]
    return pd.concat([finals(grid, settings | place) for place in places])


def ratio(first: Any, second: Any) -> tuple[float, float, float]:
    """Of two geometric means of regrets, each given as (problems, seeds), with its 95% interval."""
    sides = {"first": first, "second": second}
    scores = {name: list(map(pd.Series, np.asarray(side))) for name, side in sides.items()}
    row = verdicts.compared(scores, True, "second").loc["first"]
    return row.ratio, row.ratio_low, row.ratio_high


def final(problem: str, settings: dict[str, Any]) -> pd.DataFrame:
    return finals({"problem": [problem]}, settings).set_index("seed")


def posteriors(problem: str, settings: dict[str, Any]) -> tuple[Job, list[Posterior]]:
    """The final posterior of each of a job's runs."""
    job = make_job(problem, settings | {"device": "cpu"})
    engine = engines.engine(job)
    engine.load()
    with runtime.serial_blas():
        shares = (Share(job, np.array([seed]), keep_posterior=True) for seed in job.seeds)
        return job, [engine.compute([share])[0].posterior for share in shares]
