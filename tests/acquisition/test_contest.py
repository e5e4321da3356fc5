import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY, SQUARE, answer_table, chain, fit, method

from cpbo_jax.acquisition import contest
from cpbo_jax.errors import InputError
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.space import bounds
from cpbo_jax.space.domain import Box
from cpbo_jax.sweep.api import make_job

SETTINGS = contest.ContestSettings()
worth = jax.jit(contest.worth)


def gaussian(seed, size=6):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(size, size)) / 3
    return generator.normal(size=size) / 2, root @ root.T, generator.dirichlet(np.ones(size))


@pytest.mark.parametrize("level", [0.0, 100.0])
@pytest.mark.parametrize(("threshold", "noise"), [(0.0, 0.7), (0.4, 0.01), (0.2, 0.2)])
def test_a_duels_worth_is_the_sum_over_all_other_duels_whatever_the_level(threshold, noise, level):
    mean, covariance, shares = gaussian(int(10 * threshold))
    duels = list(itertools.combinations(range(6), 2))
    signs = np.array([np.eye(6)[a] - np.eye(6)[b] for a, b in duels])
    between = signs @ covariance @ signs.T
    variance = np.diag(between)
    below, at, above = (
        answer_table(signs @ mean + step, threshold, np.sqrt(variance + 2 * noise**2))
        for step in (-1e-4, 0, 1e-4)
    )
    fisher = np.sum(((above - below) / 2e-4) ** 2 / np.maximum(at, 1e-12), 0)
    doubt = np.array([shares[a] * shares[b] for a, b in duels]) / variance**1.25
    judge = Judge(*jnp.array([threshold, noise, 0.0]))
    ours = worth(judge, mean + level, covariance + level, shares)
    expected = fisher**0.7 * (between**2 @ doubt)
    np.testing.assert_allclose([ours[duel] for duel in duels], expected, rtol=2e-3)


def test_the_shares_are_the_chances_of_being_the_best():
    mean, covariance, _ = gaussian(0)
    best = np.random.default_rng(0).multivariate_normal(mean, covariance, 100_000).argmax(1)
    shares = jax.jit(contest.shares_of)(mean, covariance)
    np.testing.assert_allclose(shares, np.bincount(best) / len(best), atol=0.05)


def test_pairs_are_two_points_near_the_top_and_a_lost_posterior_gives_none():
    posterior = fit(method("cpbo", steps=50).model, chain(40, threshold=0.01))

    @jax.jit
    def pairs(given):
        keys = jax.random.split(KEY, 20)
        return jnp.stack(jax.lax.map(lambda key: contest.pair(key, given, SETTINGS, SQUARE), keys))

    found = np.asarray(pairs(posterior))
    assert 0 <= found.min() < found.max() <= 1
    assert np.linalg.norm(found[0] - found[1], axis=1).min() > 0.01
    assert np.linalg.norm(found - [0.7, 0.3], axis=2).mean() < 0.3  # 0.45 for uniform points
    lost = posterior._replace(whitened_mean=posterior.whitened_mean * jnp.nan)
    assert np.isnan(pairs(lost)[0]).all()


def test_other_spaces_and_the_papers_methods_are_left_to_the_search():
    for domain in (bounds.domain([(0, 1), (0, 1)], ["x1 <= x2"]), Box(np.zeros(11), np.ones(11))):
        assert contest.pair(KEY, None, SETTINGS, domain) is None
    for name in ("cpbo_paper", "cpbo_released"):
        assert contest.pair(KEY, None, method(name).acquisition, SQUARE) is None


def test_one_contender_is_refused():
    with pytest.raises(InputError, match="contenders must be 0, or at least 2"):
        make_job("branin", {"acquisition.contenders": 1})
