"""Each claim of the paper beside our measurement, from the final metrics in `results/`.

python -m experiments.claims
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpbo_jax.report import statistics
from cpbo_jax.simulation.paper import PAPER
from experiments import common
from experiments.targets import paper_figure

_ALIKE = 1.5  # two regrets within this factor count as equal
_METHOD = f"""Each row is the ratio of two mean regrets, as a geometric mean over the problems that
both ran on, with a 95% bootstrap interval over the 30 paired seeds. Below 1, the first is better.

- **confirmed**: the whole interval agrees with the claim. For a claim of equality, it lies within
  a factor of {_ALIKE}.
- **different**: the whole interval contradicts it.
- **not confirmed**: neither.

The last column sets the first method against `random` in the same condition. Unless a row names
`cpbo_released` or `cpbo_paper`, it measures our default `cpbo`, which is not the paper's method.
Those two are slow, and ran on `main` only. Intervals are not corrected for the number of rows.
In the last table, bold is more than three standard errors (ours and the paper's combined) apart."""


class Arm(NamedTuple):
    experiment: str
    condition: str
    name: str


Row = tuple[str, Arm, Arm]


@functools.cache
def _runs(experiment: str) -> pd.DataFrame:
    return pd.read_csv(common.RESULTS / experiment / "runs.csv")


def _regrets(arm: Arm, metric: str) -> pd.DataFrame:
    runs = _runs(arm.experiment)
    runs = runs[(runs.condition == arm.condition) & (runs.arm == arm.name)]
    if runs.empty or runs.failed.any():
        raise RuntimeError(f"{arm} is missing, or has failed runs")
    return runs.pivot(index="problem", columns="seed", values=metric)


def ratio(first: Arm, second: Arm, metric: str) -> tuple[float, float, float]:
    both = np.stack(_regrets(first, metric).align(_regrets(second, metric), join="inner"), 1)
    draws = statistics.geometric_mean(statistics.resampled_means(both, np.random.default_rng(0)))
    return np.divide(*statistics.geometric_mean(both.mean(-1))), *statistics.interval(
        np.divide(*draws)
    )


def _verdict(claim: str, low: float, high: float) -> str:
    if claim == "lower":
        return "confirmed" if high < 1 else "different" if low > 1 else "not confirmed"
    if claim == "equal":
        inside, outside = low > 1 / _ALIKE and high < _ALIKE, low > _ALIKE or high < 1 / _ALIKE
        return "confirmed" if inside else "different" if outside else "not confirmed"
    return "no claim"


def table(rows: list[Row], claim: str = "lower", metric: str = "inference_regret") -> pd.DataFrame:
    def shown(value: float, low: float, high: float) -> str:
        return f"{value:.2f} ({low:.2f} to {high:.2f})"

    lines = []
    for where, first, second in rows:
        names = {"where": where, "first / second": f"{first.name} / {second.name}"}
        if not (common.RESULTS / first.experiment).exists():
            verdict = f"not measured: run `{first.experiment}`"
            lines.append(names | {"ratio": "", "verdict": verdict, "first / random": ""})
            continue
        found = ratio(first, second, metric)
        chance = first._replace(name=" ".join(["random", *first.name.split()[1:]]))
        lines.append(
            names
            | {"ratio": shown(*found), "verdict": _verdict(claim, *found[1:])}
            | {"first / random": shown(*ratio(first, chance, metric))}
        )
    return pd.DataFrame(lines)


def _pair(experiment: str, where: str, first: str, second: str) -> Row:
    condition = where if "budget" in where else f"{where}, 30 iterations"
    return where, Arm(experiment, condition, first), Arm(experiment, condition, second)


_MAIN = "γ_true = 0.04"
_TIED = [
    ("gamma_curve", "γ_true = 0.02"),
    ("tie_shares", "15% ties"),
    ("main", _MAIN),
    ("tie_shares", "30% ties"),
    ("gamma_wide", "γ_true = 0.1"),
]
_REGIMES = {
    "standard": "c_p = 0, c_e = 1",
    "consecutive": "c_p = 1, c_e = 1",
    "multiple": "c_p = 1, c_e = 0",
}


def _cost_rows(adaptive: bool) -> Iterator[Row]:
    for experiment, budget in (
        [("cost_30", 30)] if adaptive else [("cost_30", 30), ("cost_100", 100)]
    ):
        for winner, prices in _REGIMES.items():
            where = f"γ_true = 0, {prices}, budget {budget}"
            pairs = (
                [("adaptive", winner)]
                if adaptive
                else [(winner, s) for s in _REGIMES if s != winner]
            )
            yield from (_pair(experiment, where, f"eubo {a}", f"eubo {b}") for a, b in pairs)


def _indifference_rows() -> Iterator[Row]:
    _, none, _ = _pair("gamma_curve", "γ_true = 0", "cpbo", "cpbo")
    for gamma in (0.01, 0.02, 0.04, 0.1):
        where, some, _ = _pair("gamma_curve", f"γ_true = {gamma}", "cpbo", "cpbo")
        yield f"{where} / γ_true = 0", some, none


def reproduction() -> pd.DataFrame:
    """Our mean, the paper's, and their distance in combined standard errors."""
    methods = {"eubo": "eubo", "cpbo_released": "cpbo", "cpbo_paper": "cpbo", "popbo": "popbo"}
    rows = {problem: {"problem": problem} | dict.fromkeys(methods, "NA") for problem in PAPER}
    for ours, theirs in methods.items():
        regrets = _regrets(Arm("main", f"{_MAIN}, 30 iterations", ours), "inference_regret")
        for problem, values in regrets.iterrows():
            mean, deviation = paper_figure(problem, theirs)
            z = (values.mean() - mean) / np.sqrt(values.sem() ** 2 + deviation**2 / 30)
            text = f"{values.mean():.4f} / {mean:.3f} ({z:+.1f})"
            rows[problem][ours] = f"**{text}**" if abs(z) > 3 else text
    return pd.DataFrame(rows.values())


def main() -> None:
    fixed = "cpbo (model.learn_sigma=False, model.sigma={})".format
    gumbel = f"{_MAIN}, Gumbel noise at error rate 0.2"
    rivals = [_pair(*at, "cpbo", rival) for at in _TIED for rival in ("eubo", "popbo")]
    rivals += [
        _pair("main", _MAIN, m, r)
        for m in ("cpbo_released", "cpbo_paper")
        for r in ("eubo", "popbo")
    ]
    holding = [_pair("gumbel", gumbel, "cpbo", "qeubo")]
    holding += [
        ("6-D", *_pair("six_dimensions", _MAIN, "cpbo", r)[1:]) for r in ("eubo", "cpbo_no_jnd")
    ]
    sections = {
        "How to read this page": _METHOD,
        "Modelling the JND beats ignoring it": table(
            [_pair(*at, "cpbo", "cpbo_no_jnd") for at in _TIED]
        ),
        "CPBO beats EUBO and POP-BO from about 10% ties (γ_true = 0.02)": table(rivals),
        "EUBO wins with no ties": table([_pair("gamma_curve", "γ_true = 0", "eubo", "cpbo")]),
        "Some indifference helps": table(list(_indifference_rows())),
        "Each strategy wins its own cost regime, in simple regret": table(
            list(_cost_rows(adaptive=False)), metric="simple_regret"
        ),
        "Our adaptive strategy, against the paper's winner": table(
            list(_cost_rows(adaptive=True)), "none", "simple_regret"
        ),
        "σ hardly matters": table(
            [_pair("sigma", _MAIN, fixed(s), fixed(0.04)) for s in (0.01, 0.16)], "equal"
        ),
        "qEUBO equals EUBO": table([_pair("qeubo", _MAIN, "qeubo", "eubo")], "equal"),
        "The findings hold under Gumbel noise and in six dimensions": table(holding),
        "The main table: our regret / the paper's (standard errors apart)": reproduction(),
    }
    common.publish("claims", sections)


if __name__ == "__main__":
    main()
