"""Where an iteration's time goes, the hot kernels' arithmetic rate, and a study's latency."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from cpbo_jax.acquisition.settings import AcquisitionSettings
from jax import Array, lax

import cpbo_jax as cpbo
from cpbo_jax import runtime
from cpbo_jax.acquisition import choose, max_value, mes
from cpbo_jax.loop import step
from cpbo_jax.loop.costs import Ledger, usage
from cpbo_jax.model import draws, likelihood, surrogates
from cpbo_jax.simulation import metrics
from experiments import common

_KEY = jax.random.key(0)


def seconds(function: Callable[..., Any], *arguments: Any, repeats: int = 30) -> float:
    """The median time of one call of a function of a key, looped inside one compiled program."""

    def looped(*arguments: Any) -> Any:
        return lax.map(lambda key: function(key, *arguments), jax.random.split(_KEY, repeats))

    program, arguments = (
        jax.jit(looped, compiler_options=runtime.CPU_OPTIONS),
        jax.device_put(arguments),
    )
    times = []
    for _ in range(6):
        started = time.perf_counter()
        jax.block_until_ready(program(*arguments))
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:]) / repeats


def split(name: str) -> dict[str, float]:
    """Percentages of a run, from each part timed alone on a run's final data."""
    job, (posterior,) = common.posteriors("branin", {"method": name, "seeds": 1})
    setup = job.setup()
    ledger = Ledger(setup.costs, np.float32(np.inf), usage(0, 0))
    repeats = 2 if name == "cpbo_paper" else 30

    def fit(key: Array, settings: Any, data: Any) -> Any:
        # Tied to the key, or a fit that draws nothing would be hoisted out of the loop.
        moved = data._replace(points=data.points + 1e-6 * jax.random.uniform(key))
        return surrogates.fit(key, settings, moved)

    asked = setup.method, setup.strategy, posterior, ledger
    times = {
        "fit": seconds(fit, setup.method.model, posterior.data, repeats=repeats),
        "acquisition": seconds(step.ask, *asked, repeats=repeats),
        "metrics": seconds(choose.recommendation, posterior)
        + seconds(metrics.accuracy, posterior, setup.surface, setup.oracle) / 30,
    }
    return {f"{part} %": round(100 * value / sum(times.values())) for part, value in times.items()}


def kernels() -> pd.DataFrame:
    """Operations are XLA's own count, with an exponential or a logarithm as one."""
    judge, generator = likelihood.Judge(*jnp.array([0.4, 0.08, 0.002])), np.random.default_rng(0)
    sample, bins = (
        draws.stratified_normal(_KEY, 24),
        max_value.standard_bins(_KEY, AcquisitionSettings()),
    )
    answers = jnp.asarray(generator.integers(-1, 2, 32))

    def information(x: Array) -> Array:
        pair = mes.CentredPair(x, 2 + x, x / 2, 1 + x, -x)
        return mes.information("mixture", judge, pair, bins, *sample)

    cases = {
        "matrix product, 512 × 512 (the yardstick)": (lambda x: x @ x, (512, 512)),
        "MES, 160 candidates": (information, (160,)),
        "likelihood and derivatives, 32 × 32": (
            lambda x: likelihood.terms(judge, answers, x),
            (32, 32),
        ),
    }
    rows = []
    for name, (function, shape) in cases.items():
        x = jnp.asarray(generator.random(shape))
        cost = jax.jit(function).lower(x).cost_analysis()
        taken = seconds(lambda key, x, f=function: f(x + 1e-12 * jax.random.key_data(key)[0]), x)
        rate = (cost["flops"] + cost.get("transcendentals", 0)) / taken / 1e9
        rows.append({"kernel": name, "µs": 1e6 * taken, "GFLOP/s": rate})
    table = pd.DataFrame(rows)
    return table.assign(**{"share of the yardstick": table["GFLOP/s"] / table["GFLOP/s"][0]})


def proposal_seconds(comparisons: int) -> float:
    """The median `Study.ask` in three dimensions, with its write to disk, after compilation."""
    space = {name: {"low": 0, "high": 1} for name in "xyz"}
    times = []
    with tempfile.TemporaryDirectory() as folder:
        study = cpbo.Study.create(Path(folder, "study.db"), space, initial=comparisons - 2)
        for _ in range(comparisons + 1):
            started = time.perf_counter()
            pair = study.ask()
            times.append(time.perf_counter() - started)
            gap = sum(
                (pair.reference[n] - 0.3) ** 2 - (pair.candidate[n] - 0.3) ** 2 for n in space
            )
            study.tell("same" if abs(gap) < 0.04 else "better" if gap > 0 else "worse")
    return statistics.median(times[-3:])
