import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import KEY, chain, fit, method, probes

from cpbo_jax.acquisition import max_value, mes
from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.check import checks, references
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.maths.draws import stratified_normal

CASES = {
    "plain": ([0.4, 0.0], [[2.0, 0.3], [0.3, 0.5]], [0.3, 1.0, 3.0]),
    "correlated": ([1.0, 1.1], [[1.0, 0.95], [0.95, 1.0]], [0.5, 1.5]),
    "opposed": ([-1.0, 1.0], [[1.5, -0.6], [-0.6, 0.4]], [0.8, 2.0]),
    "rare bins": ([2.5, 0.0], [[1.0, 0.0], [0.0, 0.2]], [0.1, 0.4]),
    "near-certain answer": ([-5.0, 1.0], [[2.0, 0.0], [0.0, 0.3]], [1.0, 2.5]),
}
JUDGE = Judge(*jnp.array([0.3, 0.1, 0.0]))
information = jax.jit(mes.information, static_argnums=0)


@pytest.mark.parametrize("form", mes.FORMS)
@pytest.mark.parametrize("case", CASES)
def test_each_form_agrees_with_rejection_sampling(form, case):
    rejections = 2_000_000 if case == "rare bins" else 400_000
    assert checks.mes_error(form, *map(np.array, CASES[case]), rejections) < 0.008


def test_a_bin_too_rare_for_float32_still_truncates():
    """Twenty deviations down, both utilities hug the bound, so a tie is nearly certain."""
    pair = mes.CentredPair(*jnp.array([0.0, 2.0, 0.0, 1.0, -1.0])[:, None])
    bins = max_value.Bins(jnp.array([-20.0]), jnp.ones(1))
    ours = information("literal", JUDGE, pair, bins, *stratified_normal(KEY, 2000))
    truncated = stats.truncnorm(-np.inf, -20).rvs((2, 200_000), random_state=0)
    free = np.random.default_rng(0).normal(size=(2, 400_000))
    before, after = (
        stats.entropy(np.exp(references.log_probabilities(f[0] - f[1], 0.3, 0.1)).mean(1))
        for f in (free, truncated)
    )
    assert ours[0] == pytest.approx(before - after, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_mixture_is_never_negative_but_the_literal_form_can_be(seed):
    generator = np.random.default_rng(seed)
    own, reference = 10 ** generator.uniform(-4, 1.5, (2, 4000))
    shared = generator.uniform(-1, 1, 4000) * np.sqrt(own * reference)
    difference, mean = generator.normal(size=(2, 4000)) * 10 ** generator.uniform(-2, 1.5, 4000)
    moments = [difference, own + reference - 2 * shared, mean, reference, shared - reference]
    values, weights = max_value.standard_bins(KEY, Mes())
    bins = max_value.Bins(values * generator.uniform(0.1, 2), weights)
    arguments = JUDGE, mes.CentredPair(*jnp.array(moments)), bins, *stratified_normal(KEY, 16)
    mixture = information("mixture", *arguments)
    assert -1e-6 < mixture.min() < mixture.max() <= np.log(3)
    assert information("literal", *arguments).min() < -0.01


def test_the_gumbel_fit_recovers_a_gumbel():
    quartiles = jnp.asarray(stats.gumbel_r(3, 0.5).ppf([0.25, 0.5, 0.75]))
    np.testing.assert_allclose(max_value.fit_gumbel(quartiles), [3, 0.5], rtol=1e-5)


@pytest.mark.parametrize(("maxima", "tolerance"), [(0, 1e-4), (25_000, 0.02)])
def test_bins_are_equally_wide_between_the_ranks(maxima, tolerance):
    bins = max_value.standard_bins(KEY, Mes(bins=20, maxima=maxima))
    gumbel = stats.gumbel_r()
    edges = np.linspace(*gumbel.ppf([0.01, 0.99]), 21)
    means = [gumbel.expect(lb=edges[i], ub=edges[i + 1], conditional=True) for i in range(20)]
    np.testing.assert_allclose(bins.weights, np.diff(gumbel.cdf(edges)) / 0.98, atol=tolerance / 3)
    np.testing.assert_allclose(bins.values, means, atol=tolerance)


def test_the_whole_acquisition_agrees_with_centred_joint_samples(float64):
    chosen = method("cpbo", steps=50)
    settings = dataclasses.replace(chosen.acquisition, greed=0.0, samples=512, joint_draws=1024)
    chosen, posterior = (
        dataclasses.replace(chosen, acquisition=settings),
        fit(chosen.model, chain()),
    )
    candidates, reference = probes(3), posterior.data.points[-1:]
    ours = jax.jit(lambda p: chosen.acquisition.scores(KEY, p, None).score(candidates, reference))(
        posterior
    )

    bins, centre = jax.jit(max_value.maximum_bins)(jax.random.split(KEY)[0], posterior, settings)
    at = posterior.project(jnp.vstack([candidates, reference, centre.points]))
    centring = np.eye(len(at.mean)) - np.pad(centre.weights, (4, 0))
    mean, covariance = centring @ at.mean, centring @ posterior.covariance(at, at) @ centring.T
    maxima = np.random.default_rng(0).multivariate_normal(mean, covariance, 20_000)[:, 4:].max(1)
    assert bins.weights @ bins.values == pytest.approx(maxima.mean(), abs=0.15 * maxima.std())
    for index in range(3):
        pair = np.array([index, 3])
        moments = mean[pair], covariance[np.ix_(pair, pair)]
        expected = references.information(
            "mixture", *moments, tuple(map(np.asarray, bins)), *map(float, posterior.judge[:2])
        )
        assert ours[index] == pytest.approx(expected, rel=0.1, abs=3e-4)


def test_the_centre_is_the_mean_over_the_support_and_the_real_points():
    chosen, data = method("cpbo"), chain(8, padding=3)
    posterior = chosen.model.blank(data)
    centre = jax.jit(max_value.maximum_bins)(KEY, posterior, chosen.acquisition)[1]
    expected = np.repeat([1, 1, 0], [16, 8, 3])
    np.testing.assert_allclose(centre.weights, expected / expected.sum(), rtol=1e-6)


def test_a_candidate_far_below_the_top_keeps_a_weight_that_rounding_cannot_outscore(monkeypatch):
    gaps = jnp.array([1.0, -3.0, -40.0])
    monkeypatch.setattr(Mes, "appraiser", lambda *_: lambda *_: mes.Appraisal(1.0, gaps, None))
    weights = Mes().scores(KEY, None, None).score(None, None)
    np.testing.assert_allclose(weights, stats.norm.cdf([1, -3, -6]) ** 0.25, rtol=1e-4)
