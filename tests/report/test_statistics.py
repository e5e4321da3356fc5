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


@pytest.mark.parametrize("count", [8, 30])
def test_the_intervals_of_a_suite_cover(count):
    truths = [np.log(side.mean(1)).mean() for side in (OURS, THEIRS)]
    found = [
        statistics.estimates([arm(OURS[:, seeds]), arm(THEIRS[:, seeds])], True)
        for seeds in drawn(count, 800)
    ]
    shares = [covers([both[side].interval() for both in found], truths[side]) for side in (0, 1)]
    shares.append(covers([a.minus(b).interval() for a, b in found], truths[0] - truths[1]))
    assert 0.92 <= min(shares) <= max(shares) <= 0.98, shares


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
    assert 0.92 <= np.mean(shares) <= 0.98


@pytest.mark.parametrize("count", [8, 30])
def test_the_interval_of_a_mean_rank_covers(count):
    truth = np.mean(1.5 + np.sign(OURS - THEIRS) / 2)
    found = [
        verdicts.mean_ranks({"a": arm(OURS[:, s]), "b": arm(THEIRS[:, s])}, True).loc["a", 1:]
        for s in drawn(count, 300)
    ]
    assert 0.92 <= covers(found, truth) <= 0.99


@pytest.mark.parametrize(("methods", "count"), [(2, 8), (8, 30), (29, 8)])
@pytest.mark.parametrize("real", [OURS, REAL.loc[[("cpbo", "synthetic")]].to_numpy()])
def test_identical_methods_are_seldom_told_apart(real, methods, count):
    """By the corrected t-test, which the printed p is never below."""
    generator, alarms = np.random.default_rng(0), []
    for _ in range(60 if methods > 8 else 200):
        arms = [arm(real[:, seeds]) for seeds in generator.integers(240, size=(methods, count))]
        found = statistics.estimates(arms, True)
        leader = np.argmin([each.value for each in found])
        alarms.append(np.nanmin(verdicts._tests(arms, found, leader, True)) <= 0.05)
    assert np.mean(alarms) <= 0.07


def test_a_gap_is_found_four_times_in_five_with_the_seeds_needed():
    rival = 1.4 * np.roll(OURS, 1, axis=1)

    def verdict(seeds):
        scores = {"ours": arm(OURS[:, seeds]), "theirs": arm(rival[:, seeds])}
        return verdicts.compared(scores, True, "ours").loc["theirs"]

    needed = int(verdict(np.arange(240)).seeds_needed)
    assert 0.72 <= np.mean([verdict(seeds).p <= 0.05 for seeds in drawn(needed, 200)]) <= 0.88


def test_with_many_seeds_the_interval_is_students():
    values = pd.Series(np.random.default_rng(0).normal(size=4000))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    np.testing.assert_allclose(statistics.mean_interval(values), expected, atol=1e-4)


def test_holms_correction_by_hand():
    found = statistics.holm(np.array([0.04, 0.01, 0.03, 0.005]))
    np.testing.assert_allclose(found, [0.06, 0.03, 0.06, 0.02])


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
            without = (own.sum(0) - own) / (len(seeds) - 1)
            found[name] = pd.DataFrame(np.vstack([without, own.mean(0)]).T, range(1, 31))
        return profiles.needs(found, "random").loc["cpbo"]

    assert interval(np.arange(200)).needs == pytest.approx(truth)
    found = [
        interval(seeds)[2:] for seeds in np.random.default_rng(0).integers(200, size=(150, 20))
    ]
    assert 0.9 <= covers(found, truth) <= 0.99
