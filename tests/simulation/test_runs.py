import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from golden import SHORTENED
from support import KEY, OUR_METHODS, SQUARE, chain, fit, method, probes, proposer

import cpbo_jax as cpbo
from cpbo_jax.programs import program
from cpbo_jax.simulation import metrics
from cpbo_jax.simulation.constants import PAPER
from cpbo_jax.sweep import engines


def branin(points):
    x, y = np.stack(points).T
    f = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2
    return np.clip((298 - f - 10 * (1 - 1 / (8 * np.pi)) * np.cos(x)) / (308 - 0.397887), 0, 1)


# The mean regret of a recommendation that has learned nothing.
BLIND = 1 - branin(np.random.default_rng(0).uniform([-5, 0], [10, 15], (10**4, 2))).mean()


def final(frame):
    return frame.groupby("seed").tail(1)


def test_a_runs_rows_follow_from_its_queries():
    frame = cpbo.benchmark("branin", seeds=1, queries=True)
    candidate, reference = branin(frame.candidate), branin(frame.reference)
    gap = candidate - reference
    assert list(frame.iteration) == list(range(1, 31))
    assert list(frame.cost) == [2 * t + 1 for t in range(1, 31)]
    np.testing.assert_array_equal(np.stack(frame.reference)[1:], np.stack(frame.candidate)[:-1])
    np.testing.assert_array_equal(np.concatenate(frame.answers), np.sign(gap) * (abs(gap) > 0.04))
    best = np.maximum.accumulate(np.maximum(candidate, reference))
    np.testing.assert_allclose(frame.simple_regret, 1 - best, atol=1e-6)
    np.testing.assert_allclose(frame.inference_regret, 1 - branin(frame.recommendation), atol=1e-6)


@pytest.mark.many_runs
def test_cpbo_has_far_less_regret_than_random():
    def regret(name):
        finals = [final(cpbo.benchmark(problem, name)) for problem in PAPER]
        assert not any(rows.failed.any() for rows in finals)
        return np.exp(np.mean([np.log(rows.inference_regret.mean()) for rows in finals]))

    assert regret("cpbo") < 0.7 * regret("random")


# Each is two parts that run below in other pairings. `dts_ours` runs for them all.
TWINS = [n for n in OUR_METHODS if n.endswith("_ours") and n != "dts_ours"]


@pytest.mark.parametrize("name", TWINS)
def test_a_baseline_on_our_model_changes_only_the_model(name):
    ours, theirs = method(name), method(name.removesuffix("_ours"))
    assert ours.model == method("cpbo").model
    assert ours.acquisition == theirs.acquisition
    data = chain()
    posterior = ours.model.blank(data)
    pair = jax.eval_shape(lambda key: proposer(key, ours, SQUARE, posterior).pair(key), KEY)
    assert [point.shape for point in pair] == [(2,), (2,)]


# A method of each kind of posterior. The others differ from these only inside `ask` and `tell`.
SWEPT = ["cpbo", "random", "eubo", "hallucination", "popbo", "cpbo_paper", "cpbo_released"]


# The tests of studies run `cpbo_cold`, and `evolution` has no model to learn.
STEPPED = [n for n in OUR_METHODS if n not in [*TWINS, *SWEPT, "cpbo_cold", "evolution"]]


@pytest.mark.parametrize("name", STEPPED)
def test_a_method_learns_step_by_step(name):
    """A step gets only the settings that it reads, so that methods share its program."""
    bounds = np.array(cpbo.problem("branin").bounds)
    own, plain = cpbo.optimiser(bounds, name, 14), method("cpbo")
    asker, teller = (
        dataclasses.replace(own, method=dataclasses.replace(own.method, **other))
        for other in ({"model": plain.model}, {"acquisition": plain.acquisition})
    )
    first = cpbo.benchmark("branin", seeds=6, iterations=1, queries=True)
    points, regrets, accuracies = own.rules.domain.decode(np.asarray(probes(600))), [], []
    for seed, key in enumerate(map(jax.random.key, range(6))):
        state, asked = teller.init(key), []
        for _ in range(14):
            query = asker.ask(key, state)
            asked += query[:2]
            state = teller.tell(key, state, query, cpbo.judge(key, np.subtract(*branin(query[:2]))))
        np.testing.assert_allclose(asked[0], first.candidate[seed], atol=1e-5)
        regrets.append(1 - branin(points[[np.argmax(own.model(state).mean(points))]])[0])
        gaps = np.diff(own.model(state).mean(points)), np.diff(branin(points))
        accuracies.append(np.mean(gaps[0] * gaps[1] > 0))
        if not own.method.model.ties:
            assert np.all(state.progress.data.answer[:14] != 0)
            assert own.model(state).gamma == 0
    assert np.mean(accuracies) > 0.55
    assert np.mean(regrets) < 0.75 * BLIND


@pytest.mark.parametrize("name", SWEPT)
def test_a_method_starts_from_the_seeds_pair_and_learns(name):
    shorter = SHORTENED.get(name, {})
    seeds = 2 if shorter or name == "popbo" else 6
    first = cpbo.benchmark("branin", seeds=seeds, iterations=1, queries=True)
    frame = cpbo.benchmark("branin", name, seeds, iterations=14, queries=True, settings=shorter)
    assert not frame.failed.any()
    starts = frame[frame.iteration == 1]
    np.testing.assert_allclose(np.stack(starts.candidate), np.stack(first.candidate), atol=1e-6)
    assert final(frame).ordinal_accuracy.mean() > 0.55
    assert final(frame).inference_regret.mean() < 0.75 * BLIND
    if not method(name).model.ties:
        assert np.all(np.concatenate(frame.answers) != 0)
        assert (frame.gamma_hat == 0).all()


def test_a_run_depends_on_neither_other_seeds_nor_its_length():
    alone = cpbo.benchmark("levy13", seeds=1, iterations=20, settings={"first_seed": 4})
    among = cpbo.benchmark("levy13", seeds=6, iterations=40)
    among = among[among.seed == 4].reset_index(drop=True)
    columns = ["simple_regret", "inference_regret", "gamma_hat"]
    pd.testing.assert_frame_equal(alone[columns], among[columns][:20], check_exact=True)
    assert len(among) == 40
    assert among.ordinal_accuracy.iloc[-1] > 0.75


def test_sweeping_real_numbers_and_problems_takes_one_program(monkeypatch):
    used, begin = set(), program.Request.begin

    def noted(request, *more):
        used.update([request] if request.function is engines._segment else [])
        return begin(request, *more)

    monkeypatch.setattr(program.Request, "begin", noted)
    frames = [
        cpbo.benchmark(problem, seeds=4, settings=changes)
        for problem, changes in [
            ("branin", {}),
            ("branin", {"oracle.gamma": 0}),
            ("branin", {"oracle.noise": 0.1}),
            ("branin", {"oracle.distribution": "gumbel", "oracle.noise": 0.1}),
            ("branin", {"model.sigma": 1}),
            ("branin", {"cost": "production", "budget": 20}),
            ("ackley", {}),
        ]
    ]
    assert len(used) == 1
    assert len({frame.inference_regret.sum() for frame in frames}) == len(frames)


def test_a_fixed_gamma_and_sigma_stay_fixed(float64):
    settings = method("cpbo", learn_gamma=False, gamma=0.2, learn_sigma=False).model
    np.testing.assert_allclose(fit(settings, chain()).judge[:2], [0.2, settings.sigma], rtol=1e-12)


def test_a_run_in_float64_has_those_digits_and_leaves_the_precision_alone():
    frame = cpbo.benchmark("branin", seeds=1, settings={"precision": "float64"}, queries=True)
    np.testing.assert_allclose(frame.inference_regret, 1 - branin(frame.recommendation), atol=1e-12)
    assert jnp.zeros(()).dtype == jnp.float32


def test_accuracies_by_brute_force():
    posterior = fit(method("cpbo", steps=50).model, chain(40))
    points = np.random.default_rng(0).random((600, 2))
    utility, mean = -np.sum((points - [0.6, 0.3]) ** 2, 1), np.asarray(posterior.mean(points))
    actual, predicted = (values[:300] - values[300:] for values in (utility, mean))
    gamma_hat = posterior.judge.threshold
    ours = metrics.Accuracy()(
        KEY, metrics.Evidence(points, utility, actual, mean, None, None, 0.1, gamma_hat, None)
    )
    choices = np.sign(predicted) * (abs(predicted) > gamma_hat)
    assert ours["ordinal_accuracy"] == pytest.approx(np.mean(predicted * actual > 0))
    expected = float(np.mean(choices == np.sign(actual) * (abs(actual) > 0.1)))
    assert ours["choice_accuracy"] == pytest.approx(expected)


def test_a_numerical_failure_is_recorded():
    def utility(x):
        return -abs(x[0] - 0.61234)

    def judge(key, duel, oracle):
        """Off the scale on a sliver at the optimum, too thin for the probe to meet."""
        return jnp.where(abs(duel.candidate[0] - 0.61234) < 2e-5, 7, jnp.sign(duel.difference))

    def aimed(key, posterior, method):
        """At the sliver, in the runs that start on the left."""
        target = jnp.where(posterior.data.points[0, 0] < 0.5, 0.61234, 0.1)
        return lambda candidates, references: -abs(candidates[:, 0] - target)

    problem = cpbo.Problem("sliver", utility, [(0, 1)], 0)
    given = {"acquisition": aimed, "settings": {"acquisition.rounds": 12}, "queries": True}
    with pytest.warns(RuntimeWarning, match="runs failed"):
        frame = cpbo.benchmark(problem, "eubo", 8, 3, judge=judge, **given)
    starts = frame[frame.iteration == 1]
    assert list(starts.failed) == [point[0] < 0.5 for point in starts.reference]
    assert 0 < frame.failed.mean() < 1
    assert (frame.inference_regret.isna() == frame.failed).all()
