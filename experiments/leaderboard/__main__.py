"""Run the methods on the suites, and write the leaderboard's page and the package's copy of it."""

import pandas as pd

from cpbo_jax.config import suites
from cpbo_jax.report import entries, formats, leaderboard, plotting, published, verdicts
from cpbo_jax.report.statistics import LEVEL
from cpbo_jax.simulation.rivals import RIVALS
from experiments import common
from experiments.leaderboard import runs

DUELS, SHIFTED = "suite_duels", "suite_duels_shifted"
_FIRST_ROWS, _SHIFTED_SEEDS = 4, 40
_METHOD = f"""[The suites](../docs/benchmarks.md) are described in the manual, which also says how
to add your own method. A baseline's plain name is on its authors' kind of model, and `_ours` is the
same acquisition on ours. [Verdicts](../docs/verdicts.md) explains the columns. Seconds are the
median over problems, on one core and without compiling. All methods but the paper's two slow ones
ran with `stepwise=true`. The seconds of [the real libraries](rivals.md) are rough, since they come
from one run on each of a suite's first {runs.TIMED} problems.

A method is *level* with the first if their gap may be chance, allowing for every pair in the
table. Every other method is significantly behind.

A long table seldom tells its first rows apart, so most suites have a final on fresh seeds. Leaving
slow methods aside, the first {_FIRST_ROWS} rows enter it, as do `cpbo` and the best baseline. The
duels' final is on their shifted copy. With fresh pairs `cpbo`, `cpbo_contest` and `cpbo_learned`
make the same runs, and so take one place between them. {leaderboard.CREDIT}"""


def _standings(suite: str, rows: pd.DataFrame) -> pd.DataFrame:
    return verdicts.compared(leaderboard.scores(suite, rows), leaderboard.by_regret(suite))


def _is_baseline(method: str) -> bool:
    return not method.startswith("cpbo")


def _finalists(suite: str, rows: pd.DataFrame) -> list[str]:
    ranked = _standings(suite, rows).score.drop([*runs.SLOW, *RIVALS], errors="ignore")
    first = ranked.index[ranked.isin(ranked.unique()[:_FIRST_ROWS])]
    return sorted({*first, "cpbo", next(filter(_is_baseline, ranked.index))})


def _ranking(suite: str, rows: pd.DataFrame) -> dict[str, str]:
    """The leader, and the methods that are level with it."""
    found = _standings(suite, rows)
    kinds = {"First": found[:1], "Level with it": found[1:][~(found.p[1:] <= LEVEL)]}
    return {kind: ", ".join(f"`{name}`" for name in own.index) for kind, own in kinds.items()}


def _board(suite: str, rows: pd.DataFrame) -> str:
    verdict = " ".join(
        f"{kind}: {names}." for kind, names in _ranking(suite, rows).items() if names
    )
    return f"{verdict}\n\n{formats.markdown(leaderboard.table(suite, rows))}"


def _summary(deciding: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Suite": suites.TITLES[suite], "Seeds": rows.seed.nunique()} | _ranking(suite, rows)
        for suite, rows in deciding.items()
        if suite != DUELS
    ).replace("", "none")


def _means(suite: str, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each task, the scores with a row per seed and a column per method."""
    scores = leaderboard.scores(suite, rows)
    by_task = zip(sorted(suites.tasks(suite)), *scores.values(), strict=True)
    return {task: pd.concat(values, axis=1, keys=list(scores)) for task, *values in by_task}


def _losses(by_suite: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Where the best baseline leads by over two standard errors of the paired difference."""
    lines = []
    for suite, rows in by_suite.items():
        sign = -1 if leaderboard.by_regret(suite) else 1
        for task, values in _means(suite, rows).items():
            rival = (sign * values[list(filter(_is_baseline, values))].mean()).idxmax()
            lead = sign * (values[rival] - values.cpbo)
            if lead.mean() > 2 * lead.sem():
                lines.append(
                    {"Suite": suites.TITLES[suite], "Problem": task, "Best baseline": rival}
                    | {"cpbo": values.cpbo.mean(), "Its score": values[rival].mean()}
                )
    return pd.DataFrame(lines)


def _beside_authors(rows: pd.DataFrame) -> pd.DataFrame:
    ours = pd.concat(_means(DUELS, rows).values()).mean()
    theirs = published.duels().groupby("method").mean_at_80.mean()
    table = pd.DataFrame({"Authors": theirs, "Ours": ours}).dropna()
    return table.assign(Difference=table.Ours - table.Authors).round(2).reset_index(names="Method")


def main() -> None:
    found = {suite: runs.planned(suite) for suite in runs.PLANS}
    found[SHIFTED] = runs.entered(SHIFTED, _finalists(DUELS, found[DUELS]), range(_SHIFTED_SEEDS))
    found = {suite: found[suite] for suite in suites.TITLES}
    entries.write(found)
    finals = {
        suite: runs.entered(suite, _finalists(suite, found[suite]), range(seeds, seeds + more))
        for suite, (_, seeds, more) in runs.PLANS.items()
        if more
    }
    drawn = leaderboard.figure("main", found["main"], [*finals["main"].method, "eubo", "random"])
    (common.RESULTS / "leaderboard.png").write_bytes(plotting.render(drawn, "png"))
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "Who leads, after the finals": _summary(found | finals),
        "Curves on the paper's suite": "![Regret against iterations](leaderboard.png)",
    }
    for suite, title in suites.TITLES.items():
        sections[title] = _board(suite, found[suite])
        if suite in finals:
            sections[f"{title}: the final"] = _board(suite, finals[suite])
    sections["Our baselines beside their authors' runs, on the duels"] = _beside_authors(
        found[DUELS]
    )
    sections["Where `cpbo` loses by two standard errors, uncorrected"] = _losses(found)
    common.publish("leaderboard", "Leaderboard", sections)


if __name__ == "__main__":
    main()
