"""Made-up jobs for the tests of reports, and what is read back from those."""

import html
import re
import shutil
import subprocess

import numpy as np
import pyarrow as pa
import pytest

from cpbo_jax.report import (
    build,
)
from cpbo_jax.sweep import api, results
from cpbo_jax.sweep.results import Source, Stored


def made_up(real, scores, problem="branin", **settings):
    """The real job's rows under other settings, with these scores by seed at every iteration."""
    job = api.make_job(problem, settings)
    table = real.table(real.columns)
    table = table.filter(table["seed"].to_numpy() < len(scores))
    column = pa.array(np.asarray(scores, float)[table["seed"].to_numpy()])
    for name in ("inference_regret", "simple_regret", "recommended_utility"):
        table = table.set_column(table.column_names.index(name), name, column)
    for name, value in (("job", job.identity.job), ("sigma", job.identity.flat["model.sigma"])):
        table = table.set_column(table.column_names.index(name), name, [[value] * len(table)])
    source = Source.of_table(table)._replace(seconds_per_iteration=0.001)
    return Stored(job.identity, [source], real.header)


def report(jobs, folder, monkeypatch):
    monkeypatch.setattr(results, "scan", lambda *_: (jobs, []))
    return build.write_report(folder, folder)


def assert_fits_a_page(folder, name="tables"):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex with booktabs")
    for columns in ("onecolumn", "twocolumn"):
        opening = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        (folder / "page.tex").write_text(rf"{opening}Text.\input{{{name}}}\end{{document}}")
        run = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page"]
        done = subprocess.run(run, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        assert not re.findall(r"Overfull.*|Float too large.*|.*multiply.defined", done.stdout)


def answers(folder):
    return re.findall(
        r'class="answer">(.*?)</p>', html.unescape((folder / "index.html").read_text())
    )


def luck(seed, count=8):
    return np.exp(np.random.default_rng(seed).normal(0, 0.1, count))
