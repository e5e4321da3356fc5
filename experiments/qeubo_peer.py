"""BoTorch itself on one problem of the qEUBO suite, beside our `qeubo` and `cpbo`."""

import json

import pandas as pd

from cpbo_jax.config import suites
from experiments import common

PROBLEM, SEEDS = "qeubo_hartmann", 3


def main() -> None:
    settings = suites.suite("suite_qeubo").settings | {"seeds": SEEDS}
    peer = common.botorch("runs", json.dumps(settings | {"problem": PROBLEM}))
    regrets = {f"BoTorch {peer['version']}": [run["regret"] for run in peer["runs"]]}
    for method in ("qeubo", "cpbo"):
        regrets[method] = list(
            common.final(PROBLEM, settings | {"method": method}).inference_regret
        )
    sections: dict[str, pd.DataFrame | str] = {
        "Method": "BoTorch is `PairwiseGP` with analytic EUBO, which is qEUBO for two options. All "
        f"three meet the same uniform pairs and the same judge on `{PROBLEM}`. So few seeds show "
        "only whether the regrets are of one size; [the leaderboard](leaderboard.md) ranks ours.",
        "Final inference regret": pd.DataFrame(regrets).rename_axis("seed").reset_index(),
    }
    common.publish("qeubo_peer", sections, "--botorch PYTHON")


if __name__ == "__main__":
    main()
