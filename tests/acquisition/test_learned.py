"""The learned policy: its features against the public model, its network, and its training."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats
from support import KEY, SQUARE, chain, fit, method

from cpbo_jax.acquisition.learned import features, network
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.model.fitted import Model
from experiments.learned import train
from experiments.learned.episodes import Steps


def seen(padding_seed=0):
    data = chain(20, padding=4)
    posterior = fit(method("cpbo", steps=30).model, data)
    junk = jnp.where(data.mask[:, None], data.points, chain(24, seed=padding_seed).points[::-1])
    posterior = posterior._replace(data=data._replace(points=junk))
    return Observation(Model(SQUARE, posterior), data.points[19], jnp.array([0.7, 0.3]), 5)


def test_the_features_are_what_the_model_says_whatever_the_padding_holds():
    now = seen()
    model, (points, each, run) = now.model, jax.jit(features.offer)(KEY, now)
    np.testing.assert_array_equal(points[0], now.best)
    chances = model.probabilities(points, now.reference[None])
    np.testing.assert_allclose((each[:, 5:8] + 1) / 2, chances, atol=0.01)

    joint = np.float64(model.covariance(jnp.vstack([points, now.reference])))
    identity = np.eye(len(joint))
    leads, duels = identity[:-1] - identity[0], identity[:-1] - identity[-1]
    doubt, variance = (np.diag(rows @ joint @ rows.T) + 1e-4 for rows in (leads, duels))
    score = (model.mean(points) - model.mean(points[:1])) / np.sqrt(doubt)
    np.testing.assert_allclose(each[:, 0], np.arcsinh(score) / 2, atol=0.01)
    weights = stats.norm.cdf(np.maximum(score, -4)) / doubt
    worth = weights @ (leads @ joint @ duels.T) ** 2 * each[:, 8] / variance
    np.testing.assert_allclose(np.exp(2 * each[:, 9] - 2), worth / worth.max(), atol=0.01)
    assert np.isclose(run[0], 2 * 5 / (5 + 19) - 1)
    assert np.isclose(run[7], 1)  # every reference was the candidate before
    np.testing.assert_array_equal(jax.jit(features.offer)(KEY, seen(1)).each, each)


def test_the_policy_takes_the_candidate_that_the_shipped_weights_score_highest():
    now = seen()
    points, each, run = jax.jit(features.offer)(KEY, now)
    values = np.hstack([each, np.tile(run, (len(each), 1))])
    for index, layer in enumerate(network._shipped()):
        values = np.tanh(values) if index else values
        values = np.column_stack([values, np.ones(len(values))]) @ layer
    found, _ = jax.jit(network.Learned().act)(KEY, now, None)
    np.testing.assert_allclose(found, points[values.argmax()], atol=1e-6)


def test_a_step_is_credited_with_the_discounted_falls_in_the_foreseen_cost():
    generator, critic = np.random.default_rng(0), train.Learner(5, 4)
    run, truth = generator.normal(size=(3, 6, 2)), generator.normal(size=(3, 6, 3))
    regrets = np.array([0.0, 0.04, 0.25])
    _, advantage, target = train._appraised(critic, Steps(None, run, truth, 0, 0, 0), regrets)
    costs = np.column_stack([train._foreseen(critic.layers, run, truth), [0.0, 0.2, 0.5]])
    excess = np.diff(costs) @ np.tril(0.85 ** np.subtract.outer(np.arange(6), np.arange(6)))
    np.testing.assert_allclose(advantage, -stats.zscore(excess, None), atol=1e-5)
    np.testing.assert_allclose(target, costs[:, :-1] + excess, atol=1e-6)
