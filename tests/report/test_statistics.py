"""Seeded simulations of every interval and test, with seeds drawn from 240 real ones.

`fixtures/regrets.csv` has the final regrets of `cpbo` and `eubo` under the default settings.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import FIXTURES

import cpbo_jax as cpbo
from cpbo_jax.report import profiles, statistics, verdicts

REAL = pd.read_csv(FIXTURES / "regrets.csv", index_col=[0, 1])
OURS, THEIRS = (REAL.loc[name].drop("synthetic").to_numpy() for name in ("cpbo", "eubo"))


def arm(values):
    return list(map(pd.Series, values))


def drawn(count, times):
    return np.random.default_rng(count).integers(OURS.shape[1], size=(times, count))


def covers(intervals, truth):
    low, high = np.transpose(intervals)
    return np.mean((low <= truth) & (truth <= high))


def duel(first, second, seeds, regret=True):
    return verdicts.compared({"a": arm(first[:, seeds]), "b": arm(second[:, seeds])}, regret, "a")


@pytest.mark.parametrize(("count", "least"), [(8, 0.9), (30, 0.93)])
def test_the_intervals_of_a_suite_cover(count, least):
    truths = [stats.gmean(side.mean(1)) for side in (OURS, THEIRS)]
    found = [duel(OURS, THEIRS, seeds).loc[["a", "b"]].to_numpy() for seeds in drawn(count, 250)]
    shares = [covers([both[side, 1:3] for both in found], truths[side]) for side in (0, 1)]
    shares.append(covers([both[1, 4:6] for both in found], truths[1] / truths[0]))
    assert least <= min(shares) and shares[-1] <= 0.98, shares


def test_twelve_seeds_find_a_real_gap_with_intervals_that_are_narrow_and_possible():
    ours, theirs = (
        REAL.loc[name].loc[["branin", "levy13", "ackley"]].to_numpy() for name in ("cpbo", "eubo")
    )
    rows = pd.DataFrame([duel(ours, theirs, seeds).loc["b"] for seeds in drawn(12, 200)])
    assert (rows.p <= 0.05).mean() >= 0.95
    assert (rows.ratio_high / rows.ratio_low).quantile(0.95) < 10
    assert (rows.high / rows.low).quantile(0.95) < 10
    assert rows.low.min() >= 0 and rows.high.max() <= theirs.max()
    assert duel(ours, theirs, np.arange(16)).p["b"] < 5e-4


@pytest.mark.parametrize("regret", [True, False])
def test_the_p_is_that_of_scipys_permutation_test_and_an_interval_ends_at_the_level(regret):
    ours, theirs = OURS[:3, :10], 0.7 * THEIRS[:3, :10]
    row, scaled = duel(ours, theirs, slice(None), regret).loc["b"], np.log if regret else np.asarray

    def p_value(gap):
        both = np.hstack([theirs / gap if regret else theirs - gap, ours])

        def statistic(first, second, axis):
            return (scaled(both[:, first].mean(-1)) - scaled(both[:, second].mean(-1))).mean(0)

        places = np.arange(20).reshape(2, 10)
        return stats.permutation_test(places, statistic, permutation_type="samples").pvalue

    assert row.p == pytest.approx(p_value(1.0 if regret else 0.0))
    margin = 1e-3 * (row.ratio_high - row.ratio_low)
    inside = [p_value(row.ratio_low + margin), p_value(row.ratio_high - margin)]
    outside = [p_value(row.ratio_low - margin), p_value(row.ratio_high + margin)]
    assert max(outside) <= 0.05 < min(inside)


@pytest.mark.parametrize("regret", [True, False])
def test_an_interval_and_its_p_never_disagree(regret):
    generator, found = np.random.default_rng(0), []
    for _ in range(60):
        scores = {
            name: arm(gain * OURS[:2, generator.integers(240, size=generator.integers(2, 12))])
            for name, gain in zip("abcd", [1, 1.5, 3, 9], strict=True)
        }
        table = verdicts.compared(scores, regret, generator.choice([None, "b"])).dropna()
        apart = (table.ratio_low > regret) | (table.ratio_high < regret)
        assert (apart == (table.p <= 0.05)).all()
        assert table.ratio.between(table.ratio_low, table.ratio_high).all()
        found += list(apart)
    assert 0.1 < np.mean(found) < 0.9


@pytest.mark.parametrize("count", [8, 30])
@pytest.mark.parametrize("regret", [True, False])
def test_the_intervals_of_single_cells_cover_on_average(count, regret):
    """The root of a regret stands in for the other metrics, which are less skewed."""
    shares = [
        covers(
            [statistics.mean_interval(pd.Series(row[s]), regret) for s in drawn(count, 100)],
            row.mean(),
        )
        for row in REAL.to_numpy() ** (1 if regret else 0.5)
    ]
    assert 0.92 <= np.mean(shares) <= 0.99


@pytest.mark.parametrize("count", [8, 30])
def test_the_interval_of_a_mean_rank_covers(count):
    truth = np.mean(1.5 + np.sign(OURS - THEIRS) / 2)
    found = [
        verdicts.mean_ranks({"a": arm(OURS[:, s]), "b": arm(THEIRS[:, s])}, True).loc["a", 1:]
        for s in drawn(count, 300)
    ]
    assert 0.92 <= covers(found, truth) <= 0.99


@pytest.mark.parametrize(
    ("counts", "trials"), [([8] * 2, 1000), ([5, 30], 300), ([12, 30], 600), ([10] * 29, 200)]
)
@pytest.mark.parametrize("real", [OURS[:3], REAL.loc[[("cpbo", "synthetic")]].to_numpy()])
def test_identical_methods_are_seldom_told_apart(real, counts, trials):
    generator, alarms = np.random.default_rng(0), 0
    for _ in range(trials):
        scores = {i: arm(real[:, generator.integers(240, size=n)]) for i, n in enumerate(counts)}
        contest = verdicts.Contest(scores, True)
        alarms += min(map(contest.p_value, contest.gaps)) <= 0.05
    assert alarms <= stats.binom.ppf(0.99, trials, 0.05)


def test_a_gap_is_found_four_times_in_five_with_the_seeds_needed():
    rival = 1.4 * np.roll(OURS, 1, axis=1)

    def verdict(seeds):
        scores = {"ours": arm(OURS[:, seeds]), "theirs": arm(rival[:, seeds])}
        return verdicts.compared(scores, True, "ours").loc["theirs"]

    needed = int(verdict(np.arange(240)).seeds_needed)
    assert 0.72 <= np.mean([verdict(seeds).p <= 0.05 for seeds in drawn(needed, 200)]) <= 0.88


def test_with_many_seeds_the_intervals_are_students():
    """But for the chance of how the seeds fall into blocks."""
    values = np.random.default_rng(0).normal(size=(2, 1, 4000))
    expected = stats.ttest_1samp(values[0, 0], 0).confidence_interval()
    np.testing.assert_allclose(statistics.mean_interval(*arm(values[0])), expected, atol=5e-3)
    row = duel(*values, slice(None), False).loc["b"]
    expected = stats.ttest_rel(values[1, 0], values[0, 0]).confidence_interval()
    np.testing.assert_allclose([row.ratio_low, row.ratio_high], expected, atol=7e-3)


def test_random_is_behind_on_the_shipped_leaderboard():
    runs = cpbo.load_leaderboard("main")
    row = cpbo.standings(runs).loc["random"]
    assert row.p < 0.01 and row.ratio_low > 1


@pytest.mark.many_runs
def test_the_interval_of_the_comparisons_needed_covers():
    runs = cpbo.benchmark("branin", seeds=200, grid={"method": ["cpbo", "random"]})
    truth = cpbo.to_targets(runs, "random").needs["cpbo"]
    start = runs[runs.iteration == 1].simple_regret.mean()
    reached = {
        name: np.minimum.accumulate(rows.inference_regret.to_numpy().reshape(200, 30), 1)
        for name, rows in runs.groupby("method")
    }
    shares = {n: np.mean(r[..., None] <= start * profiles.TARGETS, 2) for n, r in reached.items()}

    def interval(seeds):
        found = {}
        for name, own in ((name, share[seeds]) for name, share in shares.items()):
            chosen = statistics.halves(len(seeds), 9)
            found[name] = pd.DataFrame(own.T @ chosen.T / chosen.sum(1), range(1, 31))
        return profiles.needs(found, "random").loc["cpbo"]

    assert interval(np.arange(200)).needs == pytest.approx(truth)
    found = [
        interval(seeds)[2:] for seeds in np.random.default_rng(0).integers(200, size=(1000, 20))
    ]
    assert 0.9 <= covers(found, truth) <= 0.99
