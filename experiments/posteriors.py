"""How far the variational, EP and Laplace posteriors are from NUTS.

python -m experiments.posteriors
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size

from cpbo_jax import runtime
from cpbo_jax.model.gp.likelihood import probabilities
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.inference import nuts
from cpbo_jax.model.registry import SURROGATES
from experiments import common

_PROBLEMS = ("branin", "levy13", "ackley")


def refit(run: Posterior, inference: str) -> Posterior:
    """To convergence, at the run's own hyperparameters."""
    draws = {"samples": 128} if inference == "variational" else {}
    settings = SURROGATES.built_in[inference](steps=400, damping=0.3, learning_rate=0.0, **draws)
    data = jax.tree.map(lambda x: jnp.asarray(x, float if x.dtype.kind == "f" else None), run.data)
    values = [*run.kernel.lengthscale, run.kernel.scale, run.kernel.detail, *run.judge[:2]]
    values.append(3 * run.judge.floor)  # the odds of a lapse
    state = settings.start(data)
    state = state._replace(
        parameters=state.parameters._replace(logs=jnp.log(np.array(values, float)))
    )
    return jax.jit(settings.update)(jax.random.key(0), data, state, settings.blank(data))[0]


def distances(run: Posterior) -> list[dict[str, object]]:
    fits = {name: refit(run, name) for name in ("variational", "ep", "laplace")}
    exact = fits["ep"]
    draws, divergences = nuts.sample(jax.random.key(0), exact)
    first, second = jax.random.uniform(jax.random.key(1), (2, 300, 2))
    differences = draws @ (exact.project(first).prior - exact.project(second).prior)
    residual = exact._replace(whitened_root=0 * exact.whitened_root).pair(first, second).variance
    deviation = np.sqrt(differences.var(0) + residual)
    answers = probabilities(exact.judge, differences, residual).mean(1)
    rows = []
    for name, posterior in fits.items():
        pair = posterior.pair(first, second)
        predicted = probabilities(posterior.judge, pair.difference, pair.variance)
        rows.append(
            {
                "approximation": name,
                "error of the mean, in deviations": np.mean(
                    abs(pair.difference - differences.mean(0)) / deviation
                ),
                "deviation over the true one": np.mean(np.sqrt(pair.variance) / deviation),
                "total variation of the answer": np.mean(abs(predicted - answers).sum(0) / 2),
                "NUTS effective draws": np.min(
                    effective_sample_size(np.asarray(differences)[None])
                ),
                "NUTS divergences": divergences,
            }
        )
    return rows


def main() -> None:
    rows = []
    for noise in (0.0, 0.04):
        for problem in _PROBLEMS:
            _, (run,) = common.posteriors(problem, {"seeds": 1, "oracle.noise": noise})
            with jax.enable_x64(True), runtime.serial_blas():
                rows += [{"oracle noise": noise} | row for row in distances(run)]
    table = pd.DataFrame(rows).set_index(["oracle noise", "approximation"]).astype(float)
    method = (
        f"The final data of one `cpbo` run on each of {', '.join(_PROBLEMS)}, at its learned "
        "hyperparameters. Means over the three runs and over the utility "
        "differences of 300 uniform pairs, against 4,000 NUTS draws."
    )
    summary = table.groupby(level=[0, 1], sort=False).mean().reset_index()
    common.publish(
        "posteriors", "Posteriors beside NUTS", {"Method": method, "Distance from NUTS": summary}
    )


if __name__ == "__main__":
    main()
