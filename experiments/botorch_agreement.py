"""How far our Laplace posterior, EUBO and fitted hyperparameters are from BoTorch's."""

import dataclasses
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.sweep.api import make_job
from experiments import common

_METHOD = """Our `eubo` should be BoTorch's `PairwiseGP` with EUBO. For the first table, each
library fits the same comparisons on Branin to convergence, in float64. A cell is the largest
difference between the two, over BoTorch's largest value. The second table has whole runs under the
paper's protocol."""


def errors(case: dict[str, Any]) -> dict[str, float]:
    """Largest differences after each library's own fit, relative to the largest value."""
    method = make_job("branin", {"method": "eubo"}).config.method
    settings = dataclasses.replace(
        method.model, inputs="box", steps=1500, learning_rate=0.01, jitter=1e-9
    )
    with jax.enable_x64(True):
        points, tests = jnp.array(case["points"]), jnp.array(case["tests"])
        winner, loser = jnp.array(case["winner_loser"]).T
        ones = jnp.ones(len(winner))
        data = Comparisons(points, jnp.int32(len(points)), winner, loser, ones.astype(int), ones)
        posterior = jax.jit(settings.fitted)(jax.random.key(0), data)
        score = method.acquisition.scores(jax.random.key(0), posterior, settings).score
        ours = {
            "lengthscale": posterior.kernel.lengthscale,
            "scale": posterior.kernel.scale,
            "mean": posterior.mean(tests),
            "variance": posterior.variance(posterior.project(tests)),
            "improvement_over_last": score(tests, points[-1:]) - posterior.mean(points[-1:]),
            "eubo_of_pairs": score(tests, jnp.roll(tests, 1, 0)),
        }
    return {
        name: float(np.max(np.abs(np.asarray(value) - case[name])) / np.max(np.abs(case[name])))
        for name, value in ours.items()
    }


def whole_runs() -> pd.DataFrame:
    peer = common.final("bohachevsky", {"method": "botorch", "seeds": 16})
    regrets = {"BoTorch": peer.inference_regret}
    for name, changes in (
        ("eubo", {}),
        ("eubo, 60 fitting steps", {"model.steps": 60, "model.learning_rate": 0.1}),
        ("eubo, inputs scaled by the box", {"model.inputs": "box"}),
    ):
        regrets[name] = common.final("bohachevsky", {"method": "eubo"} | changes).inference_regret
    return pd.DataFrame(
        {
            "method": name,
            "seeds": len(values),
            "regret": values.mean(),
            "standard error": values.sem(),
        }
        for name, values in regrets.items()
    )


def main() -> None:
    from experiments import botorch_values  # the tests use this module without PyTorch

    cases = [botorch_values.case(seed, size) for seed, size in enumerate((8, 16, 31))]
    rows = [{"points": len(case["points"])} | errors(case) for case in cases]
    title = f"Largest relative difference from BoTorch {version('botorch')}"
    whole = "Whole runs on Bohachevsky, where the paper reports 0.004 for EUBO"
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        title: pd.DataFrame(rows),
        whole: whole_runs(),
    }
    common.publish("botorch_agreement", "Agreement with BoTorch", sections)


if __name__ == "__main__":
    main()
