"""The rivals for many dimensions: a trust region, MaxMinLCB and an evolution strategy."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY, SQUARE, chain, fit, method, probes, proposer

import cpbo_jax as cpbo
from cpbo_jax.acquisition import trust_region
from cpbo_jax.acquisition.baselines import max_min_lcb


def answering(answers):
    data = chain(len(answers) + 1, padding=40 - len(answers))
    return data._replace(answer=data.answer.at[: len(answers)].set(jnp.array(answers)))


@pytest.mark.parametrize(
    ("answers", "side"),
    [
        ([1, 1, -1, 1, 0, -1, 0], 0.8),
        ([1] * 7, 1.6),
        ([-1, 0] * 4 + [1] * 3, 0.4),
        ([1, 1, -1, -1, -1, -1, 1], 0.4),
        ([-1] * 27, 0.8 / 2**6),
        ([-1] * 28, 0.8),
    ],
)
def test_the_side_of_a_trust_region(answers, side):
    assert jax.jit(trust_region.side)(answering(answers)) == pytest.approx(side)


def test_a_search_finds_the_best_of_its_trust_region():
    model = fit(method("cpbo", steps=30).model, chain(20, padding=4))
    model = model._replace(data=model.data._replace(answer=jnp.array([-1] * 8 + [1, 0] * 7 + [0])))
    centre = model.data.points[jnp.argmax(model.mean(model.data.points[:20]))]
    grid = np.clip(
        centre + np.array([*itertools.product(np.linspace(-0.1, 0.1, 41), repeat=2)]), 0, 1
    )

    @jax.jit
    def searched(model):
        finder, reference = proposer(KEY, method("cpbo_local"), SQUARE, model), probes(1)
        point, score = finder.candidate(KEY, reference[0]), finder.score
        return point, score(point[None], reference)[0], score(jnp.asarray(grid), reference)

    point, found, scores = searched(model)
    assert np.abs(point - centre).max() <= 0.1 + 1e-6
    assert found >= scores.max() - 0.05 * np.ptp(scores)


def test_max_min_lcb_rates_a_point_by_its_worst_duel():
    model = fit(method("muc", steps=30).model, chain(20, padding=4, threshold=0.0))

    @jax.jit
    def both(model):
        scores = max_min_lcb.MaxMinLcb().scores(KEY, model, None)
        at = model.project(jnp.vstack([probes(4), max_min_lcb.rivals(KEY, model)]))
        threats = scores.score(at.points[4:], probes(4)[:1])
        return scores.reference(probes(4)), threats, at.mean, model.covariance(at, at)

    worst, threats, *moments = (np.asarray(part, float) for part in both(model))
    draws = np.random.default_rng(0).multivariate_normal(*moments, 20_000, check_valid="ignore")
    bounds = np.quantile(draws[:, :4, None] - draws[:, None, 4:], 0.1587, axis=0)
    np.testing.assert_allclose(worst, bounds.min(1), atol=0.03 * np.abs(bounds).max())
    np.testing.assert_allclose(threats, -bounds[0], atol=0.03 * np.abs(bounds).max())


def test_evolution_keeps_the_winner_and_wins_one_trial_in_five():
    bowl = cpbo.Problem("bowl", lambda x: -jnp.sum((x - 0.7) ** 2), [(0, 1)] * 8, 0)
    given = {"strategy": "winner", "queries": True, "settings": {"padding": "single"}}
    runs = cpbo.benchmark(bowl, "evolution", 6, 250, 0.0, **given)
    won = np.concatenate(runs.answers.tolist()) == 1
    kept = np.where(won[:, None], np.stack(runs.candidate), np.stack(runs.reference))
    np.testing.assert_allclose(np.stack(runs.recommendation), kept, atol=1e-6)
    assert won.mean() == pytest.approx(0.17, abs=0.04)  # a little less, as the steps shrink
    assert runs[runs.iteration == 250].inference_regret.max() < 1e-3
