"""What the scripts share: where results go, and the record of how they were made."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import cpbo_jax
from cpbo_jax import runtime, threads
from cpbo_jax.config import presets
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.report import verdicts
from cpbo_jax.sweep import engines
from cpbo_jax.sweep.api import make_job
from cpbo_jax.sweep.batch import Share
from cpbo_jax.sweep.job import Job
from experiments import records
from experiments.records import RESULTS, ROOT

RAW, SCRIPTS = ROOT / "out" / "paper", ROOT / "out" / "scripts"
RANGED = "{:.2f} ({:.2f} to {:.2f})".format
PAPER_EXPERIMENTS = [name for name in presets.names("experiment") if not name.startswith("suite_")]
FEWER_SEEDS = {"cpbo_paper": 12}  # in `main`, where its runs take longer than all others together
# Astudillo et al.'s protocol. Their Gumbel scale is in the function's raw units.
HARTMANN = {"problem": "hartmann6", "strategy": "standard", "initial": 24, "iterations": 174}
HARTMANN |= {"oracle.gamma": 0, "oracle.distribution": "gumbel", "oracle.noise": 0.1619 / 3.32237}
HARTMANN |= {"workers": 1}


def hardware() -> str:
    cores = f"{threads.usable_cores()} cores ({runtime.cpu_details()['model name']})"
    cards = [device.device_kind for device in jax.devices() if device.platform != "cpu"]
    return f"{cores} and " + (f"{len(cards)} × {cards[0]}" if cards else "no GPU")


def provenance(command: str) -> str:
    made = f"Made by `{command}` at commit {records.commit()}"
    return f"{made}, with JAX {jax.__version__} on {hardware()}."


def overrides(settings: Mapping[str, Any]) -> str:
    """As they are typed on the command line, for a table's cell."""
    typed = {key: json.dumps(value).strip('"') for key, value in settings.items()}
    return " ".join(f"`{key}={value}`" for key, value in typed.items())


def explained(method: str, table: pd.DataFrame, floatfmt: str = "g") -> str:
    return f"{method}\n\n{table.to_markdown(index=False, floatfmt=floatfmt)}"


def rendered(sections: dict[str, pd.DataFrame | str]) -> str:
    parts = []
    for title, body in sections.items():
        text = body if isinstance(body, str) else body.to_markdown(index=False, floatfmt=".4g")
        parts += [f"## {title}", text]
    return "\n\n".join(parts) + "\n"


def publish(
    name: str, title: str, sections: dict[str, pd.DataFrame | str], arguments: str = ""
) -> None:
    """Print the sections, write them to `results/<name>.md`, and record the jobs behind them."""
    made = provenance(f"python -m experiments.{name} {arguments}".strip())
    page = f"# {title}\n\n{made}\n\n{rendered(sections)}"
    (RESULTS / f"{name}.md").write_text(page, encoding="utf-8")
    records.write(name)
    print(page)


def finals(
    grid: Mapping[str, Iterable[Any]], settings: dict[str, Any], experiment: str | None = None
) -> pd.DataFrame:
    """Each run's last row. Runs are kept under `out/`, and none may have failed."""
    records.note(settings, grid, experiment)
    runs = cpbo_jax.benchmark(
        experiment=experiment, settings=settings, grid=grid, out=SCRIPTS, final=True
    )
    if runs.failed.any():
        raise RuntimeError(f"runs failed on {grid} with {settings}")
    return runs


def prune(out: Path, jobs: Iterable[Job]) -> None:
    """Delete the runs of other jobs, which a report of the folder would set beside these."""
    wanted = {job.identity.folder for job in jobs}
    for folder in out.glob("runs/*"):
        if folder.name not in wanted:
            shutil.rmtree(folder)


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
    records.note(settings | {"problem": problem})
    job = make_job(problem, settings | {"device": "cpu"})
    engine = engines.engine(job)
    engine.load()
    with runtime.serial_blas():
        shares = (Share(job, np.array([seed]), keep_posterior=True) for seed in job.seeds)
        return job, [engine.compute([share])[0].posterior for share in shares]
