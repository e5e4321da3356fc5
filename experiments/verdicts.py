"""The table of docs/verdicts.md: how often verdicts are right, on seeds drawn from real runs."""

import numpy as np
import pandas as pd
from scipy import stats

from cpbo_jax.report import verdicts
from cpbo_jax.report.statistics import LEVEL
from cpbo_jax.simulation.constants import PAPER
from experiments.records import ROOT

_TRIALS = 1000
_REAL = pd.read_csv(ROOT / "tests" / "fixtures" / "regrets.csv", index_col=[0, 1])
_SUITES = {"Branin, Levy13 and Ackley": ["branin", "levy13", "ackley"]}
_SUITES |= {"The paper's seven": list(PAPER), "`synthetic` alone": ["synthetic"]}
_EQUAL = {"12 and 12 seeds": [12, 12], "8 and 30 seeds": [8, 30], "29 arms of 12 seeds": [12] * 29}
_random = np.random.default_rng(0)


def _drawn(regrets: np.ndarray, count: int) -> np.ndarray:
    return regrets[..., _random.integers(regrets.shape[-1], size=count)]


def _gaps(both: np.ndarray, count: int) -> dict[str, str]:
    truth, found = stats.gmean(both.mean(2), 1), []
    for _ in range(_TRIALS):
        arms = {str(i): list(map(pd.Series, side)) for i, side in enumerate(_drawn(both, count))}
        table = verdicts.compared(arms, True, "0").sort_index()
        gap, covered = table.loc["1"], table.low.le(truth) & table.high.ge(truth)
        holds = gap.ratio_low <= truth[1] / truth[0] <= gap.ratio_high
        found.append([gap.p <= LEVEL, holds, *covered, gap.ratio_high / gap.ratio_low])
    *shares, spans = np.transpose(found)
    significant, ratio, *scores = (f"{share.mean():.0%}" for share in shares)
    return {
        "Gap found": significant,
        "Ratio covered": ratio,
        "19 in 20 span under": f"{np.quantile(spans, 0.95):.1f}-fold",
        "Scores covered": ", ".join(scores),
    }


def _alarms(regrets: np.ndarray, counts: list[int]) -> str:
    alarms, trials = 0, _TRIALS * (5 if len(counts) == 2 else 1)
    for _ in range(trials):
        arms = {str(i): list(map(pd.Series, _drawn(regrets, n))) for i, n in enumerate(counts)}
        contest = verdicts.Contest(arms, True)
        alarms += min(map(contest.p_value, contest.gaps)) <= LEVEL
    return f"{alarms / trials:.1%}"


def main() -> None:
    gaps, alarms = [], []
    for title, problems in _SUITES.items():
        both = np.stack([_REAL.loc[method].loc[problems] for method in ("cpbo", "eubo")])
        gaps += [{"Problems": title, "Seeds": n} | _gaps(both, n) for n in (8, 12, 30)]
        found = {name: _alarms(both[0], counts) for name, counts in _EQUAL.items()}
        alarms.append({"Problems": title} | found)
    for rows in (gaps, alarms):
        print(pd.DataFrame(rows).to_markdown(index=False), end="\n\n")


if __name__ == "__main__":
    main()
