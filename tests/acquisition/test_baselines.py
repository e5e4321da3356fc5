"""Each baseline against brute force on a dense Gaussian, which NumPy samples."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats
from support import KEY, SQUARE, answer_table, chain, fit, method, probes, proposer

import cpbo_jax as cpbo
from cpbo_jax.acquisition.baselines import mpes, muc
from cpbo_jax.acquisition.baselines.dts import Dts
from cpbo_jax.model.gp import pathwise
from cpbo_jax.sweep.api import make_job

GRID = jnp.asarray(np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * 2), -1).reshape(-1, 2))


@functools.cache
def posterior(name="muc"):
    return fit(method(name, steps=30).model, chain(20, padding=4, threshold=0.0))


@jax.jit
def _moments(model, points):
    at = model.project(points)
    return at.mean, model.covariance(at, at)


def moments(model, points):
    return [np.asarray(moment, float) for moment in _moments(model, points)]


def sampled(model, points, count=400_000):
    generator = np.random.default_rng(0)
    return generator.multivariate_normal(*moments(model, points), count, check_valid="ignore")


def chooser(name, model, samples=None, key=KEY):
    chosen = method(name)
    if samples:
        settings = dataclasses.replace(chosen.acquisition, samples=samples)
        chosen = dataclasses.replace(chosen, acquisition=settings)
    return proposer(key, chosen, SQUARE, model)


def scored(name, candidates, chosen, samples=None):
    """Beside one reference, or as a further option beside several."""

    def values(model):
        scores = chooser(name, model, samples).scores
        return (scores.score if len(chosen) == 1 else scores.further)(candidates, chosen)

    return np.asarray(jax.jit(values)(posterior()))


@pytest.mark.parametrize(
    ("name", "of_differences"),
    [
        ("muc", lambda d: special.ndtr(d).var(0)),
        ("dts", lambda d: special.ndtr(d).var(0)),
        ("duel_ucb", lambda d: np.quantile(d, 0.975, axis=0)),
        ("bivariate_ei", lambda d: np.maximum(d, 0).mean(0)),
    ],
)
def test_scores_of_the_difference(name, of_differences):
    points, draws = probes(9), sampled(posterior(), probes(9))
    expected = of_differences(draws[:, 1:] - draws[:, :1])
    found = scored(name, points[1:], points[:1])
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())


def test_the_variance_of_a_win_is_owens():
    mean, variance = (x.ravel() for x in np.meshgrid([-4, -1, 0, 0.3, 3], [1e-7, 0.01, 1, 300]))
    h = mean / np.sqrt(1 + variance)
    expected = special.ndtr(h) * special.ndtr(-h) - 2 * special.owens_t(
        h, (1 + 2 * variance) ** -0.5
    )
    found = jax.jit(muc.win_variance)(jnp.asarray(mean), jnp.asarray(variance))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("name", ["qei", "qeubo"])
@pytest.mark.parametrize("chosen", [1, 3])
def test_the_best_of_several_options(name, chosen):
    points, model = probes(9), posterior()
    draws = sampled(model, points)
    best = np.maximum(draws[:, chosen:], draws[:, :chosen].max(1, keepdims=True))
    bar = moments(model, model.data.points[:20])[0].max()
    expected = (np.maximum(best - bar, 0) if name == "qei" else best).mean(0)
    found = scored(name, points[chosen:], points[:chosen], samples=4096)
    np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize("name", ["muc", "cpbo"])
def test_mpes_is_the_mutual_information_with_the_best_rival(name):
    model = posterior(name)
    rivals = jax.jit(mpes.rivals)(KEY, model)
    points = jnp.vstack([rivals[:4] + 0.02, probes(2)])
    draws = sampled(model, np.vstack([rivals, points]))
    winner, judge = draws[:, :8].argmax(1), model.judge
    table = answer_table(
        draws[:, 9:] - draws[:, 8:9], float(judge.threshold), float(judge.spread())
    )
    expected = stats.entropy(table.mean(1)) - sum(
        np.mean(winner == k) * stats.entropy(table[:, winner == k].mean(1)) for k in set(winner)
    )
    found = jax.jit(lambda m: mpes.information(KEY, m, rivals, 2**18)(points[1:], points[:1]))(
        model
    )
    assert expected.max() > 0.01
    np.testing.assert_allclose(found, expected, atol=0.02 * expected.max())


@pytest.mark.parametrize("name", ["muc", "cpbo"])
def test_draws_as_functions_have_the_posteriors_moments(name):
    model = posterior(name)
    points = jnp.vstack([probes(5), model.data.points[:2], model.data.points[0] + 0.02])
    keys = jax.random.split(KEY, 4000)
    draws = jax.jit(jax.vmap(lambda key: pathwise.draws(key, model, 4)(points)))(keys).reshape(
        -1, 8
    )
    contrast = np.vstack([np.eye(8), np.eye(8)[:5] - np.eye(8)[5], np.eye(8)[7] - np.eye(8)[5]])
    mean, covariance = moments(model, points)
    deviation, found = np.sqrt(np.diag(contrast @ covariance @ contrast.T)), draws @ contrast.T
    assert np.abs((found.mean(0) - contrast @ mean) / deviation).max() < 0.04
    np.testing.assert_allclose(found.std(0), deviation, rtol=0.06)


@pytest.mark.parametrize("name", ["thompson_challenge", "muc", "duel_ucb"])
def test_a_challenge_is_to_the_incumbent(name):
    @jax.jit
    def challenge(model):
        finder = chooser(name, model)
        candidate, reference = (point[None] for point in finder.pair(KEY))
        scores = finder.scores.score(jnp.vstack([candidate, GRID]), reference)
        return model.mean(jnp.vstack([reference, GRID])), scores

    for found, tolerance in zip(
        map(np.asarray, challenge(posterior())), (0.002, 0.03), strict=True
    ):
        assert found[0] > found[1:].max() - tolerance * np.ptp(found[1:])


@pytest.mark.parametrize(
    ("name", "options"), [("thompson", 3), ("thompson_challenge", 1), ("dts", 1)]
)
def test_a_draws_maximiser_falls_where_the_maximum_may_be(name, options):
    sites, model = probes(6), posterior()

    def winners(key):
        score, reference, further = chooser(name, model, key=key).scores
        drawn = [reference(sites) if name == "dts" else score(sites, sites[:1])]
        drawn += [reference(sites), further(sites, sites[:2])] if options > 1 else []
        return jnp.argmax(jnp.stack(drawn), 1)

    found = np.asarray(jax.jit(jax.vmap(winners))(jax.random.split(KEY, 3000)))
    chances = np.bincount(sampled(model, sites).argmax(1), minlength=6) / 400_000
    for column in found.T:
        np.testing.assert_allclose(np.bincount(column, minlength=6) / 3000, chances, atol=0.03)
    for first, second in zip(found.T, found.T[1:], strict=False):  # the draws are independent
        assert np.mean(first == second) == pytest.approx(chances @ chances, abs=0.03)


def test_a_users_acquisition_may_choose_its_reference_as_a_baseline_does():
    def duelling(key, posterior, method):
        return tuple(Dts().scores(key, posterior, method.model))

    def pair(name):
        chosen = make_job("branin", {"method": "dts", "acquisition.name": name}).config.method
        return jax.jit(lambda model: proposer(KEY, chosen, SQUARE, model).pair(KEY))

    np.testing.assert_allclose(*(pair(name)(posterior()) for name in ("dts", duelling)), atol=1e-4)


def test_draws_need_a_kernel_whose_spectrum_is_known():
    with pytest.raises(cpbo.InputError, match="no known spectrum"):
        cpbo.benchmark("branin", "thompson", kernel=lambda a, b, lengthscale: a @ b)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_cosine_is_as_exact_as_its_argument(precision):
    x = np.append(np.linspace(-7, 7, 2001), np.geomspace(7, 1e4, 500)).astype(precision)
    with jax.enable_x64(precision == "float64"):
        error = np.asarray(jax.jit(pathwise.cosine)(x)) - np.cos(x.astype(float))
    assert np.max(np.abs(error) / (1 + np.abs(x))) < 4 * np.finfo(precision).eps


def test_bivariate_ei_challenges_the_best_queried_point():
    model = posterior()
    reference = jax.jit(lambda model: chooser("bivariate_ei", model).pair(KEY)[1])(model)
    queried = model.data.points[:20]
    np.testing.assert_array_equal(reference, queried[moments(model, queried)[0].argmax()])
