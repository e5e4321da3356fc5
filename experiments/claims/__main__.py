"""The paper's claims, as comparisons of the final metrics in `results/`."""

import itertools
from collections.abc import Iterator

from experiments import common, records
from experiments.claims import misses
from experiments.claims.ratios import ALIKE, Arm, Row, table

_VERSIONS = """| Method | Is | Picks by | Fits |
|---|---|---|---|
| `cpbo_paper` | The paper's equations | A score that can be negative | From cold, with σ fixed and no priors |
| `cpbo_released` | Our version of the authors' code, which made the paper's tables | A score close to BALD | The same, with learned inducing points |
| `cpbo` | Our default, and not the paper's method | A mutual information about the maximum | Warm, with priors and a learned σ |

[The method](../docs/method.md) lists every difference. The first two are slow: they ran in `main`
alone, so every other claim is tested with `cpbo`."""  # noqa: E501
_METHOD = f"""Each row is the ratio of two mean regrets, as a geometric mean over the problems that
both ran on, with a 95% interval over the paired seeds. There are 30, and
{common.FEWER_SEEDS["cpbo_paper"]} for `cpbo_paper`. Below 1, the first is better.

- **confirmed**: the whole interval agrees with the claim. For a claim of equality, it lies within
  a factor of {ALIKE}.
- **different**: the whole interval contradicts it.
- **not confirmed**: neither.

The last column sets the first method against `random`, on all the problems of its experiment.
Intervals are not corrected for the number of rows. In the main table, bold is more than three
standard errors (ours and the paper's combined) apart."""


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
    budgets = (30,) if adaptive else (30, 100)
    for method, budget, winner in itertools.product(("eubo", "cpbo"), budgets, _REGIMES):
        where = f"γ_true = 0, {_REGIMES[winner]}, budget {budget}"
        others = [(winner, strategy) for strategy in _REGIMES if strategy != winner]
        for a, b in [("adaptive", winner)] if adaptive else others:
            yield _pair(f"cost_{budget}", where, f"{method} {a}", f"{method} {b}")


def _indifference_rows() -> Iterator[Row]:
    _, none, _ = _pair("gamma_curve", "γ_true = 0", "cpbo", "cpbo")
    for gamma in (0.01, 0.02, 0.04, 0.1):
        where, some, _ = _pair("gamma_curve", f"γ_true = {gamma}", "cpbo", "cpbo")
        yield f"{where} / γ_true = 0", some, none


def main() -> None:
    for name in common.PAPER_EXPERIMENTS:
        if reason := records.outdated(name):
            raise SystemExit(f"Renew {name} first: {reason}.")
        records.note({}, experiment=name)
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
        "Three versions of CPBO": _VERSIONS,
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
        "Our adaptive strategy beats the paper's winner, in inference regret": table(
            list(_cost_rows(adaptive=True))
        ),
        "σ hardly matters": table(
            [_pair("sigma", _MAIN, fixed(s), fixed(0.04)) for s in (0.01, 0.16)], "equal"
        ),
        "qEUBO equals EUBO": table([_pair("qeubo", _MAIN, "qeubo", "eubo")], "equal"),
        "The findings hold under Gumbel noise and in six dimensions": table(holding),
        "The main table: our regret / the paper's (standard errors apart)": misses.reproduction(),
        "Where `cpbo` loses in inference regret, over all experiments": misses.in_regret(),
        "Where `cpbo` loses in ordinal accuracy, in `main`": misses.in_ranking(),
    }
    common.publish("claims", "The paper's claims", sections)


if __name__ == "__main__":
    main()
