"""A guess at the utility, and posteriors under other kernels, against plain GP regression."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import KEY, SQUARE, chain, probes

import cpbo_jax as cpbo
from cpbo_jax.check import references
from cpbo_jax.model.gp import kernel_draws, pathwise, priors
from cpbo_jax.model.inference import exact, sparse
from cpbo_jax.model.inference.variational import Variational
from cpbo_jax.model.maths.draws import sobol
from cpbo_jax.sweep.api import make_job


class Slope(priors.PriorMean):
    name: str = "slope"

    def __call__(self, cube):
        return 3 + 50 * cube[:, 0] * cube[:, 1]


PLAIN = Variational(detail=None, sigma=0.5, jitter=1e-9, learn_scale=True, judge_fit="elbo")
GUESSED = dataclasses.replace(PLAIN, trust=0.7, trust_spread=1.3, prior=Slope(domain=SQUARE))
SITES = np.random.default_rng(0).uniform([[0.5], [-2]], [[3], [2]], (2, 8))


def regression(points, lengthscale=0.38, scale=10.0):
    """The mean and covariance at these points, and the log evidence, if the sites are data."""
    both, table = np.vstack([chain().points, points]), Slope()(sobol(64, 2))
    guess = (Slope()(both) - table.mean()) / table.std()
    mean = scale**0.5 * 0.7 * guess
    gram = references.rbf(both, both, np.array(lengthscale), scale)
    gram += scale * 1.3**2 * np.outer(guess, guess)
    design, seen = np.diff(np.eye(9, len(both)), axis=0), SITES[1] / SITES[0]
    noisy = design @ gram @ design.T + np.diag(1 / SITES[0])
    gain = gram[9:] @ design.T @ np.linalg.inv(noisy)
    evidence = stats.multivariate_normal(design @ mean, noisy).logpdf(seen)
    return (
        mean[9:] + gain @ (seen - design @ mean),
        gram[9:, 9:] - gain @ design @ gram[:, 9:],
        evidence,
    )


@jax.jit
def of_sites(settings, data):
    at = settings.start(data).parameters._replace(sites=jnp.asarray(SITES))
    return exact.evaluate(settings, data, settings.rule(KEY, data), at).posterior


@jax.jit
def moments(posterior, points):
    at = posterior.project(points)
    return posterior.mean(points), posterior.covariance(at, at), posterior.pair(points, points[:1])


def test_a_guess_is_a_mean_with_an_uncertain_weight(float64):
    posterior, (mean, covariance, _) = of_sites(GUESSED, chain()), regression(probes())
    found = moments(posterior, probes())
    np.testing.assert_allclose(found[0], mean, atol=1e-5)
    np.testing.assert_allclose(found[1], covariance, atol=1e-5)
    np.testing.assert_allclose(found[2].difference, mean - mean[0], atol=1e-5)
    apart = np.diag(covariance) + covariance[0, 0] - 2 * covariance[0]
    np.testing.assert_allclose(found[2].variance, apart, atol=1e-5)
    draw = jax.jit(jax.vmap(lambda key: pathwise.draws(key, posterior, 40)(probes())))
    drawn = np.vstack(draw(jax.random.split(KEY, 250)))
    np.testing.assert_allclose(drawn.mean(0), mean, atol=0.15)
    np.testing.assert_allclose(drawn.var(0), np.diag(covariance), rtol=0.08)


def test_another_kernel_has_the_posterior_and_the_evidence_of_regression(float64):
    posterior, gaps = of_sites(GUESSED, chain()), []
    for lengthscale, scale in [([0.38, 0.38], 10.0), ([0.2, 0.5], 4.0), ([0.6, 0.3], 30.0)]:
        changed = {"lengthscale": jnp.array(lengthscale), "scale": jnp.asarray(scale)}
        kernel = dataclasses.replace(posterior.kernel, **changed)
        found, evidence = jax.jit(kernel_draws.under)(GUESSED, posterior, kernel)
        *expected, total = regression(probes(), lengthscale, scale)
        for ours, theirs in zip(moments(found, probes()), expected, strict=False):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)
        gaps.append(total - evidence)
    assert np.ptp(gaps) < 1e-4


def test_kernels_are_drawn_by_their_evidence_and_their_prior(float64):
    drawn = jax.jit(lambda p: kernel_draws.draws(KEY, GUESSED, p, 3000).kernel)
    kernels = drawn(of_sites(GUESSED, chain()))
    ours = np.log(np.column_stack([kernels.lengthscale / 0.38, kernels.scale / 10]))
    normal = np.random.default_rng(0).normal(size=(3000, 3))
    common, own = 0.65 * normal[:, 0], 0.35 / 2**0.5 * normal[:, 1]
    logs = np.column_stack([common + own, common - own, normal[:, 2]])
    values, nowhere = np.exp(logs) * [0.38, 0.38, 10], np.zeros((0, 2))
    weights = np.exp([regression(nowhere, row[:2], row[2])[2] for row in values])
    mean = np.average(logs, 0, weights)
    np.testing.assert_allclose(ours.mean(0), mean, atol=0.12)
    np.testing.assert_allclose(ours.var(0), np.average((logs - mean) ** 2, 0, weights), rtol=0.25)
    assert np.abs(mean).max() > 0.4


@pytest.mark.parametrize("bounded", [False, True])
def test_the_gradient_holds_with_a_guess_and_lapses(float64, bounded):
    data, settings = chain(noise=0.1), dataclasses.replace(GUESSED, samples=512, floor=0.003)
    rule, at = settings.rule(KEY, data), settings.start(data).parameters
    inducing = (data.points[:5], 5) * bounded
    step = (sparse if bounded else exact).evaluate
    evaluate = jax.jit(lambda at: step(settings, data, *inducing, rule, at))
    for _ in range(150):
        at = at._replace(sites=at.sites + 0.8 * evaluate(at).ascent.sites)
    slopes = [
        np.subtract(*(evaluate(at._replace(logs=at.logs + s)).objective for s in (h, -h))) / 2e-5
        for h in 1e-5 * np.eye(7)
    ]
    assert np.min(at.sites[0]) > 0  # else q is not the ELBO's optimum
    np.testing.assert_allclose(evaluate(at).ascent.logs, slopes, atol=5e-3)


def near_130(heat):
    return -abs(heat[0] - 130)


def test_a_guess_takes_the_units_of_the_bounds_and_is_overruled_by_answers():
    heats = np.linspace(100, 200, 21)[:, None]

    def best(candidates, references, answers):
        model = cpbo.fit(KEY, [(100, 200)], candidates, references, answers, prior=near_130)
        return heats[np.argmax(model.mean(heats)), 0]

    assert best([[120]], [[140]], [0]) == 130
    assert best(heats[1:], heats[:-1], np.where(heats[1:, 0] <= 180, 1, -1)) == 180


def test_a_model_of_earlier_answers_is_a_prior_for_a_benchmark():
    problem = cpbo.problem("branin")
    low, high = np.transpose(problem.bounds)
    points = low + (high - low) * np.asarray(probes(33))
    gaps = np.diff(jax.vmap(problem.utility)(points))
    models = [
        cpbo.fit(KEY, problem.bounds, points[1:], points[:-1], sign * cpbo.judge(KEY, gaps))
        for sign in (1, -1)
    ]
    runs = [cpbo.benchmark(seeds=12, iterations=2, prior=model, final=True) for model in models]
    assert runs[0].inference_regret.mean() < 0.5 * runs[1].inference_regret.mean()
    assert runs[0].job[0] != runs[1].job[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model.prior": lambda x: x}, "must return one number"),
        ({"model.prior": lambda x: jnp.log(x[1])}, "NaN or infinity within the bounds"),
        ({"model.prior": near_130, "method": "popbo"}, "model.prior would change nothing"),
    ],
)
def test_a_bad_prior_is_refused(settings, words):
    with pytest.raises(cpbo.InputError, match=words):
        make_job("branin", settings)
