"""Verdicts on made-up frames, whose answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cpbo_jax as cpbo
from cpbo_jax.report import verdicts

NOISE = np.exp(np.random.default_rng(0).normal(size=(3, 12)))


def frame(*parts, **by_method):
    """Each method has final regrets by problem and seed. NaN is a run that failed."""
    rows = [
        {"problem": f"p{problem}", "method": method, "seed": seed, "inference_regret": value}
        for method, values in by_method.items()
        for (problem, seed), value in np.ndenumerate(np.atleast_2d(values))
    ]
    runs = pd.concat([*parts, pd.DataFrame(rows)])
    return runs.assign(iteration=30, failed=runs.inference_regret.isna())


def test_scores_and_ratios():
    runs = frame(slow=3 * NOISE[:, ::-1], quick=NOISE)
    table = cpbo.standings(pd.concat([runs, runs.assign(iteration=1, inference_regret=9.0)]))
    assert list(table.index) == ["quick", "slow"]
    np.testing.assert_allclose(table.score, stats.gmean(NOISE.mean(1)) * np.array([1, 3]))
    np.testing.assert_allclose(table.ratio, [1, 3])
    assert (table.low < table.score).all() and (table.score < table.high).all()
    assert np.isnan(table.p["quick"]) and table.p["slow"] < 0.05
    assert verdicts.sentence(table).startswith("quick has 0.333 times the regret of slow")
    assert cpbo.standings(runs, against="slow").ratio["quick"] == pytest.approx(1 / 3)
    with pytest.raises(cpbo.InputError, match="did you mean slow"):
        cpbo.standings(runs, against="slwo")


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_the_utility_changes_no_verdict(scale):
    plain, scaled = (cpbo.standings(frame(a=s * NOISE, b=s * NOISE**2)) for s in (1, scale))
    columns = ["ratio", "ratio_low", "ratio_high", "p", "seeds_needed"]
    pd.testing.assert_frame_equal(plain[columns], scaled[columns])


def test_copies_of_a_problem_are_no_more_evidence():
    once, often = (
        cpbo.standings(frame(a=np.tile(NOISE[0], (n, 1)), b=np.tile(NOISE[1], (n, 1))))
        for n in (1, 26)
    )
    pd.testing.assert_frame_equal(once, often)


def test_four_seeds_of_thirty_that_differ_have_the_exact_p():
    values = np.linspace(1, 2, 30)
    table = cpbo.standings(frame(a=values, b=values + (np.arange(30) < 4)))
    assert table.p["b"] == pytest.approx(0.125)
    assert list(table.wins) == pytest.approx([0.5, 13 / 30])


def test_arms_are_compared_on_the_seeds_that_they_share():
    table = cpbo.standings(frame(short=NOISE[:, :3], long=NOISE[:, :5]))
    assert (list(table.ratio), table.p.max()) == ([1, 1], 1)
    assert "at least 6 paired seeds" in verdicts.sentence(table)
    apart = frame(frame(a=NOISE).assign(seed=lambda runs: runs.seed + 100), b=2 * NOISE)
    assert cpbo.standings(apart).ratio["b"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"iterations": 5}, "iterations (3, 5)"),
        ({"oracle.lapse": 0.1}, "oracle.lapse (0, 0.1)"),
        ({"cost.production": 2}, "cost.production (1, 2)"),
        ({"problem.split": "tuning"}, "problem.split (test, tuning)"),
    ],
)
def test_frames_made_under_other_conditions_are_never_compared(other, named):
    def runs(label, changes):
        settings = {"iterations": 3} | changes
        return cpbo.benchmark("synthetic", seeds=2, label=label, settings=settings, final=True)

    with pytest.raises(cpbo.InputError) as refusal:
        cpbo.standings(pd.concat([runs("a", {}), runs("b", other)]))
    assert str(refusal.value).split("; problem.shapes")[0].endswith(f"differ in {named}")
    both = [runs(label, changes) for label in "ab" for changes in ({}, other)]
    assert list(cpbo.standings(pd.concat(both)).ratio) == [1, 1]


def test_no_regret_on_one_problem_counts_as_the_floor():
    table = cpbo.standings(frame(lucky=[[0, 0], [1e4, 1e4], [0, 0]], even=[[2, 2], [2, 2], [0, 0]]))
    np.testing.assert_allclose(
        table.score[["even", "lucky"]], [(2 * 10) ** 0.5, (2e-3 * 1e4) ** 0.5]
    )
    assert cpbo.standings(frame(perfect=[0, 0])).score["perfect"] == 0


@pytest.mark.parametrize("problems", [1, 2])
def test_arms_far_ahead_on_every_problem_keep_their_true_scores(problems):
    means = {"best": 1e-7, "next": 1e-5, "poor": 0.1}
    runs = frame(**{arm: [[0.5 * mean, 1.5 * mean]] * problems for arm, mean in means.items()})
    table = cpbo.standings(runs)
    assert table.score.to_dict() == pytest.approx(means)
    assert table.ratio["next"] == pytest.approx(100)


@pytest.mark.parametrize("seeds", [1, 2])
def test_drawn_problems_are_one_sample(seeds):
    means = NOISE[0, :6]
    parts = [
        frame(a=[mean] * seeds).assign(problem="gp", **{"problem.variant": variant})
        for variant, mean in enumerate(means)
    ]
    pd.testing.assert_frame_equal(cpbo.standings(pd.concat(parts)), cpbo.standings(frame(a=means)))


def test_failures_count_as_the_worst_and_other_arms_stay():
    table = cpbo.standings(frame(frail=[0.1] * 3 + [np.nan] * 9, sound=[0.2] * 11 + [0.5]))
    np.testing.assert_allclose(table.score[["sound", "frail"]], [0.225, 0.4])
    assert list(table.failed) == [0, 9]
    runs = frame(frail=[0.1] * 3 + [np.nan] * 9, sound=[0.2] * 11 + [0.5])
    axes = cpbo.plot_regret(runs.assign(job=runs.method)).axes[0]
    assert [line.get_ydata()[0] for line in axes.get_lines()] == pytest.approx([0.4, 0.225])
    assert "frail: 9 failed" in axes.get_title()


def test_without_a_maximum_utilities_are_subtracted():
    runs = frame(a=NOISE, b=NOISE + 2)
    runs = runs.assign(recommended_utility=runs.inference_regret, inference_regret=np.nan)
    table = cpbo.standings(runs)
    np.testing.assert_allclose(table.score, NOISE.mean() + np.array([2, 0]))
    np.testing.assert_allclose(table.ratio, [0, -2])


def test_settings_make_arms_and_judges_make_problems():
    parts = [
        frame(m=NOISE * sigma * gamma).assign(sigma=sigma, gamma_true=gamma)
        for sigma in (1, 2)
        for gamma in (1, 4)
    ]
    table = cpbo.standings(pd.concat(parts))
    assert list(table.index) == ["m (sigma=1)", "m (sigma=2)"]
    assert table.score.iloc[0] == pytest.approx(2 * stats.gmean(NOISE.mean(1)))
    with pytest.raises(cpbo.InputError, match="label="):
        cpbo.standings(pd.concat([frame(m=NOISE).assign(job=job) for job in "ab"]))


def test_an_arm_that_lacks_a_problem_gets_no_verdict():
    with pytest.warns(RuntimeWarning, match="no verdict on part"):
        table = cpbo.standings(frame(whole=NOISE, other=2 * NOISE, part=NOISE[:2]))
    assert list(table.score.notna()) == [True, True, False]


def test_twice_the_pace_needs_half_the_comparisons():
    steps = np.arange(1, 81)
    runs = pd.concat(
        pd.DataFrame({"iteration": steps, "inference_regret": 0.94 ** (pace * steps)}).assign(
            problem="p",
            method=name,
            seed=seed,
            simple_regret=1.0,
            comparisons=steps,
            cost=3 * steps,
        )
        for name, pace in (("quick", 2), ("slow", 1))
        for seed in range(3)
    )
    for across in ("comparisons", "cost"):
        table = cpbo.to_targets(runs, "slow", across)
        assert table.needs["quick"] == pytest.approx(0.5, abs=0.01)
        assert list(table.reached) == pytest.approx([1, 7 / 9])
    assert len(cpbo.plot_profile(runs).axes[0].get_lines()) == 2
    with pytest.raises(cpbo.InputError, match="every row"):
        cpbo.to_targets(runs[runs.iteration == 80])
