"""What the scripts share: where results go, and the record of how they were made."""

import argparse
import json
import subprocess
from pathlib import Path
from typing import Any

import jax
import pandas as pd

import cpbo_jax
from cpbo_jax import runtime
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.sweep import devices
from cpbo_jax.sweep.api import make_job
from cpbo_jax.sweep.job import Job

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
RAW = ROOT / "out" / "paper"


def provenance(command: str) -> str:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    changed = " with local changes" if git("status", "--porcelain", "cpbo_jax", "conf") else ""
    return (
        f"Made by `{command}` at commit {git('rev-parse', '--short', 'HEAD')}{changed}, with JAX "
        f"{jax.__version__} on {runtime.usable_cores()} cores of an "
        f"{runtime.cpu_details()['model name']} processor and no GPU."
    )


def publish(
    name: str, sections: dict[str, pd.DataFrame | str], arguments: str = "", folder: Path = RESULTS
) -> None:
    """Print the sections and write them to `<name>.md`."""
    parts = [f"# {name.replace('_', ' ').capitalize()}"]
    parts.append(provenance(f"python -m experiments.{name} {arguments}".strip()))
    for title, body in sections.items():
        text = body if isinstance(body, str) else body.to_markdown(index=False, floatfmt=".4g")
        parts += [f"## {title}", text]
    page = "\n\n".join(parts) + "\n"
    (folder / f"{name}.md").write_text(page, encoding="utf-8")
    print(page)


def botorch(script: str, *arguments: str) -> dict[str, Any]:
    """The JSON that a script of `botorch_peer/` prints, run by the `--botorch` interpreter."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--botorch", required=True, help="a Python that has BoTorch installed")
    command = [parser.parse_args().botorch, ROOT / "experiments" / "botorch_peer" / script]
    return json.loads(subprocess.check_output([*command, *arguments], text=True).splitlines()[-1])


def final(problem: str, settings: dict[str, Any]) -> pd.DataFrame:
    """Each run's last row, by seed. Runs are kept under `out/`, and none may have failed."""
    runs = cpbo_jax.benchmark(problem, settings=settings, out=RAW.with_name("scripts"))
    if runs.failed.any():
        raise RuntimeError(f"runs failed on {problem} with {settings}")
    return runs.drop_duplicates("seed", keep="last").set_index("seed")


def posteriors(problem: str, settings: dict[str, Any]) -> tuple[Job, list[Posterior]]:
    """The final posterior of each of a job's runs."""
    job = make_job(problem, settings)
    return job, [o.run.posterior for o in devices.outcomes(job, devices.find("cpu"), job.seeds)]
