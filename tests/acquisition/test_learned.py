"""The learned policy: its features against the public model, its network, and its training."""

import json
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import FIXTURES, KEY, SQUARE, chain, fit, method

import cpbo_jax as cpbo
from cpbo_jax.acquisition.learned import features, network
from cpbo_jax.acquisition.protocol import Observation, Situation
from cpbo_jax.model.fitted import Model
from cpbo_jax.study import storage
from cpbo_jax.sweep.api import make_job
from experiments.learned import train
from experiments.learned.episodes import Choices, Kind, Steps

offer = jax.jit(lambda seen: features.offer(KEY, seen, SQUARE, features.Mix(), False))


def seen(padding_seed=0):
    data = chain(20, padding=4)
    posterior = fit(method("cpbo", steps=30).model, data)
    junk = jnp.where(data.mask[:, None], data.points, chain(24, seed=padding_seed).points[::-1])
    posterior = posterior._replace(data=data._replace(points=junk))
    return Observation(Model(SQUARE, posterior), data.points[19], jnp.array([0.7, 0.3]), 5)


def test_the_features_are_what_the_model_says_whatever_the_padding_holds():
    now = seen()
    model, (points, each, run, _) = now.model, offer(now)
    np.testing.assert_array_equal(points[0], now.best)
    chances = model.probabilities(points, now.reference[None])
    np.testing.assert_allclose((each[:, 7:10] + 1) / 2, chances, atol=0.01)

    joint = np.float64(model.covariance(jnp.vstack([points, now.reference])))
    identity = np.eye(len(joint))
    leads, duels = identity[:-1] - identity[0], identity[:-1] - identity[-1]
    doubt, variance = (np.diag(rows @ joint @ rows.T) + 1e-4 for rows in (leads, duels))
    score = (model.mean(points) - model.mean(points[:1])) / np.sqrt(doubt)
    np.testing.assert_allclose(each[:, 2], np.arcsinh(score) / 2, atol=0.01)
    weights = stats.norm.cdf(np.maximum(score, -4)) / doubt
    worth = weights @ (leads @ joint @ duels.T) ** 2 * each[:, 10] / variance
    np.testing.assert_allclose(np.exp(2 * each[:, 1] - 2), worth / worth.max(), atol=0.01)
    assert np.isclose(run[0], np.log(19 / 25) / 1.5)
    assert np.isclose(run[5], 1)  # every reference was the candidate before
    other = offer(seen(1)._replace(left=500))  # and the horizon is no feature
    np.testing.assert_array_equal(np.append(other.each, other.run), np.append(each, run))


def test_the_policy_takes_the_candidate_that_the_shipped_weights_score_highest():
    now = seen()
    points, each, run, _ = offer(now)
    values = np.hstack([each, np.tile(run, (len(each), 1))])
    for index, layer in enumerate(json.loads(network.SHIPPED.read_bytes())["layers"]):
        values = np.tanh(values) if index else values
        values = np.column_stack([values, np.ones(len(values))]) @ layer
    situation = Situation(None, SQUARE, now.model.posterior, None, now)
    proposer = method("cpbo_learned").acquisition.proposer(KEY, situation)
    found = jax.jit(proposer.candidate)(KEY, now.reference)
    np.testing.assert_allclose(found, points[values.argmax()], atol=1e-6)


def test_a_jobs_id_and_its_runs_follow_the_weights_in_its_file(tmp_path):
    path, layers = tmp_path / "weights.json", network.load(network.SHIPPED)
    settings, runs = {"method": "cpbo_learned", "acquisition.weights_file": str(path)}, []
    for sign in (1, -1):
        network.save((*layers[:-1], sign * layers[-1]), path)
        runs.append(cpbo.benchmark("branin", seeds=4, settings=settings, final=True))
    shipped = cpbo.benchmark("branin", "cpbo_learned", 4, final=True)
    assert runs[0].job[0] != runs[1].job[0]
    assert list(runs[0].inference_regret) == list(shipped.inference_regret)
    assert runs[1].inference_regret.mean() > 3 * shipped.inference_regret.mean()
    for text, cause in (("{", "cannot read"), ('{"version": 1, "layers": []}', "version 1")):
        path.write_text(text)
        with pytest.raises(cpbo.InputError, match=cause):
            make_job("branin", settings)
    network.save(layers[1:], path)
    with pytest.raises(cpbo.InputError, match="not those of a network"):
        make_job("branin", settings)


def test_a_step_is_credited_with_the_cost_wherever_the_user_may_stop(monkeypatch):
    """With a trace of 1 the critic drops out, and the target is a plain expectation."""
    monkeypatch.setattr(train, "_TRACE", 1.0)
    generator = np.random.default_rng(0)
    critic = train.Learner.new(generator, 30, 4)
    regret, truth = generator.random((3, 19)), generator.normal(size=(3, 19, 29))
    steps = Steps(Choices(None, np.zeros((3, 19, 2)), None), truth, regret)
    (_, advantage), (told, target) = train._appraised(critic, steps)
    going = np.array([1.0 if count < 10 else 1 - 0.6 / count for count in range(2, 20)] + [0.0])
    for now in (0, 12, 18):
        chances = -np.diff(np.cumprod([1, *going[now:]]))
        np.testing.assert_allclose(target[now::19], np.sqrt(regret[:, now:]) @ chances, rtol=1e-5)
    gain = train._foreseen(critic.layers, told) - target
    np.testing.assert_allclose(advantage, np.repeat(stats.zscore(gain), 2), atol=1e-4)


def test_training_on_ones_own_problems_resumes_to_the_same_weights(tmp_path, monkeypatch):
    def bowls(key, dim):
        top = jax.random.uniform(key, (dim,))
        return (lambda point: 1 - jnp.sum((point - top) ** 2)), top

    course, save = [Kind([(0, 1)] * 2, 6, 4, problems=bowls)], network.save
    play = train.player(course[0], features.Mix())
    monkeypatch.setattr(train, "player", lambda *_: play)
    monkeypatch.setattr(train, "_LESSONS", 1)
    whole = train.train(course, 3, tmp_path / "whole", width=8)
    lives = iter([1, 1, 0])
    monkeypatch.setattr(network, "save", lambda *_: 1 / next(lives))
    with pytest.raises(ZeroDivisionError):
        train.train(course, 3, tmp_path / "broken", width=8)
    monkeypatch.setattr(network, "save", save)
    assert train.train(course, 3, tmp_path / "broken", width=8).read_text() == whole.read_text()
    assert train.train(course, 3, tmp_path / "other", 1, 8).read_text() != whole.read_text()


def test_a_new_study_takes_the_policy_and_an_old_one_keeps_its_method(tmp_path):
    space = {"a": {"low": 0, "high": 1}}
    for name, given, expected in (
        ("new", {}, "cpbo_learned"),
        ("priced", {"strategy": "adaptive"}, "cpbo"),
        ("named", {"method": "cpbo_contest"}, "cpbo_contest"),
    ):
        cpbo.Study.create(tmp_path / name, space, **given)
        assert storage.read(tmp_path / name).method == expected
    for old in FIXTURES.glob("stud*.db"):
        assert storage.read(shutil.copy(old, tmp_path / "old.db")).method == "cpbo"
