import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats
from support import KEY, answer_table, chain, fit, method, probes

import cpbo_jax as cpbo
from cpbo_jax.acquisition import (
    hallucination,
    inner_bo,
    max_value,
    optimism,
    ranking,
    search,
)
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.model.maths.linalg import invert_lower


def scores(name, posterior, candidates, **settings):
    chosen = cpbo.method("cpbo", {"acquisition": {"name": name, **settings}})

    def run(posterior):
        reference = posterior.data.points[posterior.data.size - 1][None]
        return chosen.acquisition.scores(KEY, posterior, chosen.model).score(candidates, reference)

    return jax.jit(run)(posterior)


@pytest.fixture
def posterior(float64):
    return fit(method("cpbo", steps=50).model, chain())


@jax.jit
def moments(posterior, points):
    at = posterior.project(points)
    return at.mean, posterior.covariance(at, at)


def joint_draws(posterior, points, count=200_000):
    return np.random.default_rng(0).multivariate_normal(*moments(posterior, points), count).T


def answers(posterior, differences):
    judge = posterior.judge
    attentive = answer_table(differences, float(judge.threshold), float(judge.spread()))
    return (1 - float(judge.lapse())) * attentive + float(judge.lapse()) / 3


@pytest.mark.parametrize("name", ["eubo", "qeubo"])
def test_eubo_is_the_mean_of_the_better_utility(posterior, name):
    *candidates, reference = joint_draws(
        posterior, jnp.vstack([probes(4), posterior.data.points[-1:]])
    )
    expected = np.maximum(candidates, reference).mean(1)
    np.testing.assert_allclose(scores(name, posterior, probes(4)), expected, atol=0.03)


def test_bald_by_brute_force(posterior):
    *candidates, reference = joint_draws(
        posterior, jnp.vstack([probes(4), posterior.data.points[-1:]])
    )
    table = answers(posterior, np.array(candidates) - reference)
    expected = stats.entropy(table.mean(2)) - stats.entropy(table).mean(1)
    np.testing.assert_allclose(
        scores("bald", posterior, probes(4), samples=256), expected, atol=0.006
    )


def test_knowledge_gradient_by_reweighted_draws(posterior):
    options, _ = max_value.support(KEY, posterior, method("cpbo").acquisition)
    ours = scores("knowledge_gradient", posterior, probes(2))
    for candidate, value in zip(probes(2), ours, strict=True):
        draws = joint_draws(posterior, jnp.vstack([candidate, options]))
        table = answers(posterior, draws[0] - draws[-1])
        expected = (draws @ table.T).max(0).sum() / draws.shape[1] - draws[1:].mean(1).max()
        assert value == pytest.approx(expected, abs=0.01)


def test_the_ranking_score_by_reweighted_draws(posterior):
    reference = posterior.data.points[-1:]
    ours = jax.jit(
        lambda p: ranking.order_score(KEY, p, method("cpbo").model)(probes(2), reference)
    )
    first, second = np.triu_indices(ranking.PROBES, 1)
    for candidate, value in zip(probes(2), ours(posterior), strict=True):
        points = jnp.vstack([candidate, reference, shifted_lattice(KEY, ranking.PROBES, 2)])
        draws = joint_draws(posterior, points)
        table, draws = answers(posterior, draws[0] - draws[1]), draws[2:]
        before, after = draws.mean(1), draws @ table.T / table.sum(1)
        moves = after - before[:, None]
        moved = (moves[first] - moves[second]) ** 2 @ table.mean(1)
        variance = np.var(draws[first, :5000] - draws[second, :5000], 1)
        doubt = stats.norm.pdf((before[first] - before[second]) / np.sqrt(variance)) / variance
        assert value == pytest.approx(doubt @ moved, rel=0.05)


def test_padding_changes_no_score(float64):
    names = "explore", "explore_ranking", "knowledge_gradient"  # the first two hold MES
    every = jax.jit(lambda posterior: [scores(n, posterior, probes()) for n in names])
    settings = method("cpbo", steps=50).model
    tight, padded = (every(fit(settings, chain(padding=n))) for n in (0, 7))
    np.testing.assert_allclose(tight, padded, atol=1e-6)


def test_hallucinated_differences_follow_the_truncated_prior(float64):
    posterior = fit(method("cpbo", steps=50).model, chain(4, threshold=0.1, seed=3))
    data, band = posterior.data, float(posterior.judge.threshold)
    design = data.differences(invert_lower(posterior.whitener))
    draw = jax.vmap(lambda key: hallucination.perceived_differences(key, posterior, design, 30))
    ours = jax.jit(draw)(jax.random.split(KEY, 3000))
    covariance = design @ design.T + posterior.judge.spread() ** 2 * np.eye(3)
    prior = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 2_000_000)
    kept = prior[(np.sign(prior) * (np.abs(prior) > band) == np.asarray(data.answer)).all(1)]
    np.testing.assert_allclose((ours.mean(0) - kept.mean(0)) / kept.std(0), 0, atol=0.08)
    np.testing.assert_allclose(ours.std(0), kept.std(0), rtol=0.08)


@pytest.mark.parametrize("dim", [1, 2, 6, 12, 16, 96])
def test_the_search_finds_a_peak_and_one_on_a_face(dim):
    def miss(key):
        peak = jax.random.uniform(jax.random.fold_in(key, 1), (dim,)).at[0].set(1.0)
        point, _ = search.maximise(
            key, lambda x: -jnp.sum((x - peak) ** 2, 1), jnp.zeros((0, dim)), 256, 4
        )
        return jnp.sqrt(jnp.mean((point - peak) ** 2))

    assert np.median(jax.jit(jax.vmap(miss))(jax.random.split(KEY, 20))) < 0.03


def test_in_many_dimensions_the_search_climbs_a_grid_past_scores_that_are_not_finite():
    peak = np.random.default_rng(0).integers(0, 9, 24) / 10

    def height(points):
        return jnp.where(
            points[:, 0] > peak[0] + 0.005, -jnp.inf, -jnp.sum((points - peak) ** 2, 1)
        )

    def climbed(key):
        start = jnp.zeros((1, 24))
        return search.maximise(key, height, start, 16, 8, lambda x: jnp.round(10 * x) / 10)[0]

    np.testing.assert_allclose(jax.jit(climbed)(KEY), peak, atol=1e-6)


@pytest.mark.parametrize(("dim", "expected"), [(15, 0.5), (16, 0.8)])
def test_in_many_dimensions_good_points_are_sought_around_the_top_of_the_mean(dim, expected):
    bowl = types.SimpleNamespace(
        landmarks=(jnp.full((4, dim), 0.5), jnp.ones(4, bool)),
        data=types.SimpleNamespace(size=4),
        mean=lambda points: -jnp.sum((points - 0.8) ** 2, 1),
    )
    np.testing.assert_allclose(jax.jit(lambda: search.centres(bowl, 3))(), expected, atol=0.02)


def test_the_released_maximiser_beats_its_budget_of_random_points():
    def best(key):
        return inner_bo.maximise(key, lambda x: -jnp.sum((x - 0.8) ** 2, 1), 2)[1]

    # The best of 35 uniform points is 1 / (36 π) = 0.009 away in squared distance, on average.
    assert -jax.lax.map(best, jax.random.split(KEY, 8)).mean() < 0.002


@pytest.mark.parametrize(
    ("size", "lengthscale", "norm", "beta"),
    [(6, 0.3, 6.0, 1.0), (31, 0.1, 4.0, 0.3), (31, 0.67, 10.0, 0.5)],
)
def test_popbo_agrees_with_slsqp(float64, size, lengthscale, norm, beta):
    chosen = method("popbo", popbo_lengthscale=(lengthscale,), popbo_norm=norm, popbo_beta=beta)
    data = chain(size, threshold=0.0, noise=0.1)
    data = data._replace(points=data.points.at[3].set(data.points[0]))  # a duplicate
    posterior, signs = fit(chosen.model, data), np.asarray(data.answer)

    def solve(points, least=None):
        r = np.sqrt(5) * np.linalg.norm(points[:, None] - points, axis=-1) / lengthscale
        factor = np.linalg.cholesky((1 + r + r**2 / 3) * np.exp(-r) + 1e-6 * np.eye(len(r)))
        margins, gap = (
            signs[:, None] * np.diff(factor[:size], axis=0),
            factor[-1] - factor[size - 1],
        )

        def likelihood(w):
            return special.log_expit(margins @ w).sum()

        limits = [lambda w: norm**2 - w @ w, lambda w: 3 - factor @ w, lambda w: 3 + factor @ w]
        limits += [] if least is None else [lambda w: likelihood(w) - least]
        return -optimize.minimize(
            lambda w: -likelihood(w) if least is None else -gap @ w,
            np.zeros(len(r)),
            method="SLSQP",
            constraints=[{"type": "ineq", "fun": limit} for limit in limits],
            options={"ftol": 1e-12, "maxiter": 1000},
        ).fun

    best = solve(np.asarray(data.points))
    region = chosen.model.region(data, posterior.kernel)
    assert region.log_likelihood(posterior.whitened_mean) == pytest.approx(best, abs=1e-5)
    for point in probes(3):
        expected = solve(np.vstack([data.points, point]), best - beta * np.sqrt(size))
        ours, _ = jax.jit(optimism.bound)(posterior, chosen.model, point)
        assert ours == pytest.approx(expected, abs=1e-5)


def test_popbos_joint_search_comes_close_to_an_exhaustive_one(float64):
    chosen = method("popbo", popbo_lengthscale=(0.3,), popbo_norm=4.0, popbo_beta=0.5)
    posterior, grid = fit(chosen.model, chain(16, threshold=0.0)), probes(300)
    exact = jax.lax.map(lambda point: optimism.bound(posterior, chosen.model, point)[0], grid)
    ours = jax.jit(lambda p: chosen.acquisition.scores(KEY, p, chosen.model).score(grid, grid[:1]))(
        posterior
    )
    assert np.all(ours <= exact + 1e-3)
    assert exact[np.argmax(ours)] > 0.98 * exact.max()
