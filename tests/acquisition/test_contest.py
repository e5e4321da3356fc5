import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr
from support import KEY, SQUARE, answer_table, chain, fit, method, probes

import cpbo_jax as cpbo
from cpbo_jax.acquisition import contest
from cpbo_jax.errors import InputError
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.space import bounds
from cpbo_jax.sweep.api import make_job

worth = jax.jit(contest.worth)


def gaussian(seed, size=6):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(size, size)) / 3
    return generator.normal(size=size) / 2, root @ root.T, generator.dirichlet(np.ones(size))


def worth_by_hand(queries, mean, covariance, shares, threshold, noise, lapse=0.0):
    """The contenders are the first of the points."""
    unit, duels = np.eye(len(mean)), list(itertools.combinations(range(len(shares)), 2))
    asked, open_ = (np.array([unit[a] - unit[b] for a, b in some]) for some in (queries, duels))
    spread = np.sqrt(np.diag(asked @ covariance @ asked.T) + 2 * noise**2)
    below, at, above = (answer_table(asked @ mean + s, threshold, spread) for s in (-1e-4, 0, 1e-4))
    fisher = np.sum(
        ((above - below) / 2e-4) ** 2 / np.maximum((1 - lapse) * at + lapse / 3, 1e-12), 0
    )
    fisher *= (1 - lapse) ** 2
    doubt = [shares[a] * shares[b] for a, b in duels] / np.diag(
        open_ @ covariance @ open_.T
    ) ** 1.25
    return fisher**0.7 * ((asked @ covariance @ open_.T) ** 2 @ doubt)


@pytest.fixture(scope="module")
def posterior():
    return fit(method("cpbo", steps=50).model, chain(40, threshold=0.01))


@pytest.mark.parametrize("level", [0.0, 100.0])
@pytest.mark.parametrize(("threshold", "noise"), [(0.0, 0.7), (0.4, 0.01), (0.2, 0.2)])
def test_a_duels_worth_is_the_sum_over_all_other_duels_whatever_the_level(threshold, noise, level):
    mean, covariance, shares = gaussian(int(10 * threshold))
    duels = list(itertools.combinations(range(6), 2))
    judge = Judge(*jnp.array([threshold, noise, 0.0]))
    ours = worth(judge, mean + level, covariance + level, shares)
    expected = worth_by_hand(duels, mean, covariance, shares, threshold, noise)
    np.testing.assert_allclose([ours[duel] for duel in duels], expected, rtol=2e-3)


def test_a_links_worth_is_that_sum_times_the_candidates_promise(posterior):
    points, shares = probes(10), gaussian(0, 5)[2]

    @jax.jit
    def computed(given):
        at, field = given.project(points), given.project(points[:5])
        covariance = given.covariance(at, at)
        doubt = contest.doubt_of(covariance[:5, :5], shares)
        return at.mean, covariance, contest.link_worth(given, field, doubt, points[6:], points[5:6])

    mean, covariance, ours = (np.asarray(part, float) for part in computed(posterior))
    threshold, noise = float(posterior.judge.threshold), float(posterior.judge.noise)
    links, top = [(new, 5) for new in range(6, 10)], mean[:5].argmax()
    variance = np.diag(covariance)[6:] + covariance[top, top] - 2 * covariance[top, 6:]
    gaps = (mean[6:] - mean[top]) / np.sqrt(variance + 2 * noise**2 + threshold**2)
    expected = worth_by_hand(
        links, mean, covariance, shares, threshold, noise, posterior.judge.lapse()
    )
    np.testing.assert_allclose(ours, expected * ndtr(np.maximum(gaps, -6)), rtol=0.02)


def test_the_shares_are_the_chances_of_being_the_best():
    mean, covariance, _ = gaussian(0)
    best = np.random.default_rng(0).multivariate_normal(mean, covariance, 100_000).argmax(1)
    shares = jax.jit(contest.shares_of)(mean, covariance)
    np.testing.assert_allclose(shares, np.bincount(best) / len(best), atol=0.05)


def test_pairs_are_two_points_near_the_top_and_a_lost_posterior_gives_none(posterior):
    @jax.jit
    def pairs(given):
        keys = jax.random.split(KEY, 20)
        return jnp.stack(jax.lax.map(lambda key: contest.best_duel(given, SQUARE, 64, key), keys))

    found = np.asarray(pairs(posterior))
    assert 0 <= found.min() < found.max() <= 1
    assert np.linalg.norm(found[0] - found[1], axis=1).min() > 0.01
    assert np.linalg.norm(found - [0.7, 0.3], axis=2).mean() < 0.3  # 0.45 for uniform points
    lost = posterior._replace(whitened_mean=posterior.whitened_mean * jnp.nan)
    assert np.isnan(pairs(lost)[0]).all()


def test_a_duel_in_a_space_of_few_settings_has_two_different_ones_near_the_top(posterior):
    domain = bounds.domain({name: {"low": 0, "high": 1, "step": 0.2} for name in "ab"})
    duels = jax.jit(
        lambda keys: jax.lax.map(partial(contest.best_duel, posterior, domain, 64), keys)
    )
    found = np.stack(duels(jax.random.split(KEY, 20)))
    np.testing.assert_allclose(found * 5, np.round(found * 5), atol=1e-5)
    assert np.linalg.norm(found[0] - found[1], axis=1).min() > 0.19
    assert np.linalg.norm(found - [0.7, 0.3], axis=2).mean() < 0.35  # 0.5 for uniform settings


@pytest.mark.parametrize(
    ("name", "strategy", "chooser"),
    [
        ("cpbo", "consecutive", "mes"),
        ("cpbo", "standard", "contest"),
        ("cpbo_contest", "consecutive", "contest"),
    ],
)
def test_a_name_means_one_algorithm_at_any_length(name, strategy, chooser):
    length = 40 if strategy == "consecutive" else 16
    runs = cpbo.benchmark("levy13", name, 2, length, strategy=strategy, queries=True)
    assert set(runs[runs.iteration > 1].chosen_by) == {chooser}


def test_the_papers_methods_leave_fresh_pairs_to_the_search():
    assert [method(n).acquisition.contenders for n in ("cpbo_paper", "cpbo_released")] == [0, 0]


def test_one_contender_is_refused():
    with pytest.raises(InputError, match="contenders must be 0, or at least 2"):
        make_job("branin", {"strategy": "standard", "acquisition.contenders": 1})
