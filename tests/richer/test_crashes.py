"""Candidates that cannot be made."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.simulation import ground_truth

pytestmark = pytest.mark.filterwarnings("ignore:.*count as crashes")
FAILING = {"problem.failing": 0.33}


def slope(x):
    """It rises towards the edge at 0.6, beyond which nothing can be made."""
    return jnp.where(x[0] > 0.6, jnp.nan, x[0] - abs(x[1] - 0.3))


def in_python(x):
    return float("nan") if x[0] > 0.6 else x[0] - abs(x[1] - 0.3)


@pytest.mark.parametrize(
    ("utility", "strategy", "length"),
    [(slope, "consecutive", 30), (slope, "best_of", 8), (in_python, "standard", 15)],
)
def test_a_crash_is_paid_for_and_the_run_goes_on(utility, strategy, length):
    problem = cpbo.Problem("slope", utility, [(0, 1)] * 2, 0.6)
    runs = cpbo.benchmark(problem, seeds=8, iterations=length, strategy=strategy, queries=True)
    assert len(runs) == 8 * length and not runs.failed.any()
    for _, run in runs.groupby("seed"):
        made, crashes, cost, judged = [], 0, 0, 0
        for row in run.itertuples():
            fresh = strategy != "consecutive" or not made
            others = np.reshape(getattr(row, "other_options", []), (-1, 2))
            new = [*[row.reference] * fresh, *others, row.candidate]
            if not fresh:
                np.testing.assert_array_equal(row.reference, made[-1])
            lost = sum(x[0] > 0.6 for x in new)
            made += [x for x in new if x[0] <= 0.6]
            crashes, judged, cost = (
                crashes + lost,
                judged + (not lost),
                cost + len(new) + (not lost),
            )
            assert (row.crashes, row.comparisons, row.cost) == (crashes, judged, cost)
            assert bool(len(row.answers)) != bool(lost)
        assert row.recommendation[0] <= 0.6
        assert row.best_utility == pytest.approx(max(map(in_python, made)), abs=1e-5)
    assert runs.crashes[runs.iteration == 1].max() > 1  # some began with nothing to compare with


def test_the_failing_share_of_a_generated_problem_spares_its_maximiser():
    points, shares = np.random.default_rng(0).random((2000, 3)), []
    for seed in range(12):
        truth = ground_truth.generated(3, "test", 0.33).of_seed(seed, "float32")
        points[0] = cpbo.draw_problem(jax.random.key(seed), 3).maximiser
        values = truth.values(points)
        assert values[0] == pytest.approx(1, abs=0.01)
        shares.append(np.isnan(values).mean())
    np.testing.assert_allclose(shares, 0.33, atol=0.1)


def test_keeping_away_halves_the_crashes_and_lowers_the_regret(tmp_path):
    def final(settings, **more):
        return cpbo.benchmark(
            "synthetic", seeds=24, settings=FAILING | settings, final=True, **more
        )

    ours, ignoring = final({}, out=tmp_path), final({"model.avoid_crashes": False})
    assert ours.crashes.mean() < 0.33 * 30 / 2 < ignoring.crashes.mean()
    assert ours.inference_regret.mean() < ignoring.inference_regret.mean() / 2
    for arguments in (["report"], ["replay", "--seed", ours.seed[ours.crashes.idxmax()]]):
        assert command(arguments[0], tmp_path, *arguments[1:]).returncode == 0
    assert "33% failing" in (tmp_path / "report" / "tables.md").read_text()


def test_the_core_is_told_of_a_crash():
    optimiser = cpbo.optimiser([(0, 1)] * 2, "random", crashes=True)
    state = optimiser.init(KEY)
    state = optimiser.tell(KEY, state, optimiser.ask(KEY, state), 1)
    query = optimiser.ask(KEY, state)
    state = optimiser.tell(KEY, state, query, np.nan, crashed=True)
    assert not state.failed
    np.testing.assert_array_equal(optimiser.ask(KEY, state).reference, query.reference)
    with pytest.raises(cpbo.InputError, match="crashes=True"):
        cpbo.optimiser([(0, 1)] * 2, "random").tell(KEY, state, query, 0, crashed=True)


def test_a_studys_failures_are_no_verdicts_and_are_kept_away_from(tmp_path):
    space = {name: {"low": 0, "high": 1} for name in "xy"}
    study, lost = cpbo.Study.create(tmp_path / "study.db", space, start={"x": 0.1, "y": 0.5}), []
    for _ in range(20):
        pair = study.ask()
        gap = np.subtract(*(in_python([*x.values()]) for x in (pair.candidate, pair.reference)))
        lost.append(np.isnan(gap))
        study.tell(
            "failed"
            if lost[-1]
            else "same"
            if abs(gap) < 0.03
            else ["worse", "better"][int(gap > 0)]
        )
    assert 0 < sum(lost) <= 5
    assert 0.45 < study.best().best["x"] <= 0.6


def test_a_utility_that_is_nowhere_defined_is_a_mistake():
    with pytest.raises(cpbo.InputError, match="returns NaN at all"):
        cpbo.benchmark(cpbo.Problem("none", lambda x: x[0] * jnp.nan, [(0, 1)]))
