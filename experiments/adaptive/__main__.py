"""The adaptive strategy against the fixed ones, on shifted problems that its fit never saw."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.report import plotting
from experiments import common

PROBLEMS = ["branin", "six_hump", "bohachevsky", "levy13", "cross_in_tray", "ackley"]
FIXED = ["consecutive", "standard", "multiple", "winner"]
REGIMES = {"Production free": (0, 1), "Balanced": (1, 1), "Judging free": (1, 0)}
RATIOS = {"1:30": 1 / 30, "1:10": 0.1, "1:3": 1 / 3, "1:1": 1, "3:1": 3, "10:1": 10, "30:1": 30}
VARIANTS, SEEDS, NOISES = range(201, 204), 8, (0.0, 0.02)


def regrets(prices: tuple[float, float], budget: int, noise: float) -> pd.DataFrame:
    """The mean over the problems, with a row per variant's seed, and a column per strategy."""
    settings: dict[str, Any] = {"cost.production": prices[0], "cost.evaluation": prices[1]}
    settings |= {"budget": budget, "oracle.noise": noise, "seeds": SEEDS}
    grid = {"problem": PROBLEMS, "strategy": [*FIXED, "adaptive"]}
    final = common.shifted_finals(grid, settings, VARIANTS)
    return final.pivot_table("inference_regret", "seed", "strategy")[grid["strategy"]]


def _ratio(tables: Iterable[pd.DataFrame]) -> str:
    """Adaptive over the best fixed strategy of each table, as a geometric mean of the tables."""
    pairs = [(table.adaptive, table[table[FIXED].mean().idxmin()]) for table in tables]
    return common.RANGED(*common.ratio(*zip(*pairs, strict=True)))


def _row(table: pd.DataFrame) -> dict[str, Any]:
    return dict(table.mean().round(4)) | {"adaptive / best fixed": _ratio([table])}


def _figure(tables: dict[tuple[float, str], pd.DataFrame]) -> Figure:
    figure = Figure((2 * plotting.COLUMN, 2.8), layout="constrained")
    styles = plotting.styles(["adaptive", *FIXED])
    for axes, noise in zip(figure.subplots(1, 2, sharey=True), NOISES, strict=True):
        own = [tables[noise, name] for name in RATIOS]
        for name, style in styles.items():
            mean, error = np.transpose([(t[name].mean(), t[name].sem()) for t in own])
            axes.errorbar(list(RATIOS), mean, error, **style)
        axes.set(yscale="log", title=f"Judge's noise {noise:g}", xlabel="Production : judgment")
        axes.tick_params(labelsize="small")
    figure.axes[0].set_ylabel("Inference regret")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(styles))
    return figure


def main() -> None:
    swept = {
        (noise, name): regrets((min(ratio, 1), min(1 / ratio, 1)), 30, noise)
        for noise, (name, ratio) in itertools.product(NOISES, RATIOS.items())
    }
    regimes = [
        {"Budget": budget, "Noise": noise, "Regime": name} | _row(regrets(prices, budget, noise))
        for budget, noise, (name, prices) in itertools.product((30, 100), NOISES, REGIMES.items())
    ]
    by_ratio = [{"Noise": noise, "Prices": name} | _row(t) for (noise, name), t in swept.items()]
    (common.RESULTS / "adaptive.png").write_bytes(plotting.render(_figure(swept), "png"))
    sections: dict[str, pd.DataFrame | str] = {
        "Method": f"The mean inference regret of `cpbo` on {', '.join(PROBLEMS)}, in the shifted "
        f"variants {VARIANTS[0]} to {VARIANTS[-1]} with {SEEDS} seeds each. The JND is 0.04 and "
        "the window 5. The dearer of a production and a judgment costs 1. The best fixed strategy "
        "is picked in each row, after the fact. [Intervals](../docs/verdicts.md) are 95%.",
        "The three regimes": pd.DataFrame(regimes),
        "Over price ratios, at a budget of 30": "![Regret by price ratio](adaptive.png)\n\n"
        f"The geometric mean of the last column below is {_ratio(swept.values())}.",
        "By ratio": pd.DataFrame(by_ratio),
    }
    common.publish("adaptive", "The adaptive strategy", sections)


if __name__ == "__main__":
    main()
