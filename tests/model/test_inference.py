import dataclasses
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import optimize, stats
from support import FIXTURES, KEY, answer_table, chain, fit, fitted, method, probes

import cpbo_jax as cpbo
from cpbo_jax.check import checks, references
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.inference import exact, nuts
from cpbo_jax.model.inference.adam import Adam
from cpbo_jax.model.inference.propagation import Propagation
from cpbo_jax.model.inference.variational import Variational
from cpbo_jax.programs import program

KEYS = {"detail": None, "sigma": 0.5, "gamma": 0.4, "lengthscale_prior": "none", "lapse": None}
PLAIN, PAPERS = Variational(**KEYS), Adam(**KEYS)
FROZEN = dataclasses.replace(PLAIN, learning_rate=1e-12, steps=150)
FROZEN_EP = Propagation(**KEYS, learning_rate=1e-12, steps=150)
NO_PRIORS = {"gamma_spread": None, "sigma_spread": None}


def quadrature_elbo(data, logs, mean, covariance):
    """Of q(v) = N(mean, covariance) under PLAIN, in NumPy."""
    *lengthscale, scale, _, threshold, noise, _ = np.exp(logs)
    points = np.asarray(data.points)
    gram = references.rbf(points, points, np.array(lengthscale), scale)
    design = np.diff(np.linalg.cholesky(gram + 1e-4 * np.eye(len(points))), axis=0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    deviation = np.sqrt(np.diag(design @ covariance @ design.T))
    table = references.log_probabilities(
        design @ mean + deviation * nodes[:, None], threshold, noise
    )
    chosen = table[np.asarray(data.answer) + 1, :, np.arange(len(design))]
    kl = np.trace(covariance) + mean @ mean - len(mean) - np.linalg.slogdet(covariance)[1]
    return np.sum(chosen @ weights) / weights.sum() - kl / 2


def some_parameters(settings, data):
    generator, size = np.random.default_rng(0), len(data.points)
    root = 0.5 * np.eye(size) + 0.05 * np.triu(generator.normal(size=(size, size)), 1)
    mean = jnp.asarray(0.3 * generator.normal(size=size))
    return settings.first(KEY, data)._replace(mean=mean, root=jnp.asarray(root))


@pytest.mark.parametrize("check", [checks.posterior_against_numpy, checks.posterior_against_tfp])
def test_posterior_and_kl_agree_with_the_references(float64, check):
    assert check() < 1e-9


def test_the_papers_elbo_agrees_with_quadrature(float64):
    settings, data = dataclasses.replace(PAPERS, samples=400_000, **NO_PRIORS), chain()
    free = some_parameters(settings, data)
    root, logs = np.asarray(free.root), hyperparameters.initial(settings, 2)
    expected = quadrature_elbo(data, logs, np.asarray(free.mean), root.T @ root)
    assert jax.jit(Adam.elbo)(settings, KEY, data, free) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("learn_inducing", [False, True])
def test_its_gradient_agrees_with_finite_differences(float64, learn_inducing):
    settings = dataclasses.replace(
        PAPERS,
        learn_inducing=learn_inducing,
        learn_scale=True,
        detail=0.1,
        lapse=0.05,
        lengthscale_prior="gamma",
    )
    data = chain(5)
    flat, unravel = ravel_pytree(some_parameters(settings, data))
    elbo = jax.jit(lambda flat: settings.elbo(KEY, data, unravel(flat)))
    expected = [(elbo(flat + h) - elbo(flat - h)) / 2e-6 for h in 1e-6 * np.eye(len(flat))]
    np.testing.assert_allclose(jax.jit(jax.grad(elbo))(flat), expected, rtol=1e-4, atol=1e-5)


def test_natural_gradients_reach_the_optimum_that_scipy_finds(float64):
    """Also checks the ELBO against quadrature, and its hand-derived gradient."""
    settings, data = dataclasses.replace(FROZEN, samples=1024, **NO_PRIORS), chain(5)
    settings = dataclasses.replace(settings, judge_fit="elbo")
    logs, lower = np.asarray(hyperparameters.initial(settings, 2)), np.tril_indices(5)

    def loss(flat, logs):
        root = np.zeros((5, 5))
        root[lower] = flat[5:]
        return -quadrature_elbo(data, logs, flat[:5], root @ root.T)

    start = np.concatenate([np.zeros(5), 0.5 * np.eye(5)[lower]])
    found = optimize.minimize(loss, start, args=(logs,))
    _, state = jax.jit(fitted)(settings, data)
    posterior, elbo, ascent = jax.jit(
        lambda at: exact.evaluate(settings, data, settings.rule(KEY, data), at)
    )(state.parameters)
    assert elbo == pytest.approx(-found.fun, abs=2e-3)
    np.testing.assert_allclose(posterior.whitened_mean, found.x[:5], atol=2e-3)
    slopes = [loss(found.x, logs - h) - loss(found.x, logs + h) for h in 1e-5 * np.eye(7)]
    learned = hyperparameters.learned(settings, 2)
    np.testing.assert_allclose(ascent.logs[learned], np.array(slopes)[learned] / 2e-5, atol=5e-3)


@jax.jit
def by_judge(settings, data, at):
    return exact.evaluate(settings, data, settings.rule(KEY, data), at).ascent.logs[-3:-1]


@pytest.mark.parametrize(("spread", "of_the_elbo"), [(0.4 / 9, 0.04), (0.4 / 3, 0.25), (0.7, 1)])
def test_a_sharp_judge_follows_each_answers_chance_given_the_others(float64, spread, of_the_elbo):
    settings = dataclasses.replace(FROZEN, sigma=spread / 2**0.5, **NO_PRIORS)
    data = chain(8, noise=0.05)
    at = program.call(fitted, settings, data)[1].parameters
    gram = references.rbf(*[np.asarray(data.points)] * 2, np.array(PLAIN.lengthscale), 10.0)
    prior = np.diff(np.diff(gram + 1e-4 * np.eye(8), axis=0), axis=1)

    def held_out(threshold, noise):
        total = 0.0
        for row, answer in enumerate(np.asarray(data.answer)):
            precision, shift = np.asarray(at.sites) * (np.arange(7) != row)
            covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(precision))
            spread = np.sqrt(2 * noise**2 + covariance[row, row])
            total += np.log(answer_table(covariance[row] @ shift, threshold, spread)[answer + 1])
        return total

    judge = at.logs[-3:-1]
    slopes = [held_out(*np.exp(judge + h)) - held_out(*np.exp(judge - h)) for h in 1e-5 * np.eye(2)]
    elbo = by_judge(dataclasses.replace(settings, judge_fit="elbo"), data, at)
    expected = of_the_elbo * elbo + (1 - of_the_elbo) * np.array(slopes) / 2e-5
    np.testing.assert_allclose(by_judge(settings, data, at), expected, rtol=1e-4)


@pytest.mark.parametrize("answer", [-1, 0, 1])
def test_ep_is_exact_for_one_answer(float64, answer):
    data = chain(2)._replace(answer=jnp.array([answer]))
    posterior = fit(dataclasses.replace(FROZEN_EP, jitter=1e-9), data)
    gram = references.rbf(*[np.asarray(data.points)] * 2, np.array(PLAIN.lengthscale), 10.0)
    grid = np.linspace(-40, 40, 20_001)
    density = stats.norm.pdf(grid, 0, np.sqrt(20 - 2 * gram[0, 1]))
    density *= np.exp(references.log_probabilities(grid, 0.4, 0.5)[answer + 1])
    mean = np.average(grid, weights=density)
    pair = posterior.pair(data.points[1:], data.points[:1])
    assert pair.difference[0] == pytest.approx(mean, abs=1e-4)
    assert pair.variance[0] == pytest.approx(np.average((grid - mean) ** 2, weights=density), 1e-4)


def test_ep_is_close_to_nuts(float64):
    posterior = fit(FROZEN_EP, chain())
    draws, divergences = nuts.sample(KEY, posterior, 3000)
    assert divergences == 0
    np.testing.assert_allclose(draws.mean(0), posterior.whitened_mean, atol=0.08)
    deviation = jnp.linalg.norm(posterior.whitened_root, axis=0)
    np.testing.assert_allclose(draws.std(0), deviation, rtol=0.1)


@pytest.mark.parametrize("case", json.loads((FIXTURES / "botorch.json").read_text())["cases"])
def test_laplace_and_eubo_agree_with_botorch(float64, case):
    """Each library makes its own fit. `experiments.botorch_values` stored BoTorch's."""
    eubo = method("eubo")
    settings = dataclasses.replace(
        eubo.model, inputs="box", steps=1500, learning_rate=0.01, jitter=1e-9
    )
    points, tests = jnp.array(case["points"]), jnp.array(case["tests"])
    winner, loser = jnp.array(case["winner_loser"]).T
    ones = jnp.ones(len(winner))
    data = Comparisons(points, jnp.int32(len(points)), winner, loser, ones.astype(int), ones)
    posterior = jax.jit(settings.fitted)(KEY, data)
    score = eubo.acquisition.scores(KEY, posterior, settings).score
    ours = {
        "lengthscale": posterior.kernel.lengthscale,
        "scale": posterior.kernel.scale,
        "mean": posterior.mean(tests),
        "variance": posterior.variance(posterior.project(tests)),
        "improvement_over_last": score(tests, points[-1:]) - posterior.mean(points[-1:]),
        "eubo_of_pairs": score(tests, jnp.roll(tests, 1, 0)),
    }
    for name, value in ours.items():
        np.testing.assert_allclose(value, case[name], 0, 0.01 * np.abs(case[name]).max())


@pytest.mark.parametrize(
    "name", ["cpbo", "cpbo_ep", "cpbo_paper", "cpbo_released", "eubo", "popbo"]
)
def test_padding_changes_nothing_with_fitting_on(float64, name):
    settings = (method(name) if name == "popbo" else method(name, steps=50)).model
    threshold = 0.04 if settings.ties else 0.0
    tight, padded = (fit(settings, chain(padding=n, threshold=threshold)) for n in (0, 7))
    pairs = [jax.jit(type(p).pair)(p, probes(), probes(1, seed=2)) for p in (tight, padded)]
    np.testing.assert_allclose(pairs[0][:2], pairs[1][:2], atol=1e-4)
    np.testing.assert_allclose(tight.judge[:4], padded.judge[:4], atol=1e-6)
    assert np.ptp(pairs[0].difference) > 0.1


@pytest.mark.parametrize("settings", [FROZEN, FROZEN_EP], ids=["variational", "ep"])
def test_a_weight_is_that_many_repeats(float64, settings):
    data = chain(6)
    repeated = data._replace(**{f: jnp.tile(getattr(data, f), 3) for f in data._fields[2:6]})
    weighted = repeated._replace(weight=jnp.pad(3 * data.weight, (0, 10)))
    means = [fit(settings, given).mean(probes()) for given in (weighted, repeated)]
    np.testing.assert_allclose(*means, atol=1e-5)


def test_a_noisy_judge_is_learned_to_be_noisy():
    settings = Variational(steps=200)
    quiet, noisy = (fit(settings, chain(64, noise=noise)).judge.noise for noise in (0.0, 0.3))
    assert noisy > 4 * quiet


def test_the_papers_gamma_prior():
    settings = dataclasses.replace(PLAIN, lengthscale_prior="gamma", **NO_PRIORS)
    logs = jnp.log(jnp.array([0.5, 3.0, 10, 1, 0.3, 0.04, 1]))
    density = stats.gamma(1, scale=1 / 0.05).logpdf
    expected = density([0.5, 3.0]).sum() - density([1.0, 1.0]).sum()
    here, at_one = (hyperparameters.log_prior(settings, at) for at in (logs, logs.at[:2].set(0)))
    assert here - at_one == pytest.approx(expected, 1e-5)


def test_a_long_run_does_not_take_a_noisy_judge_for_a_sharp_one():
    """With too few draws in its fits, the median σ here was a third of this bound."""
    settings = {"method": "cpbo", "seeds": 6}
    grid = {"problem": ["qeubo_ackley"]}
    runs = cpbo.benchmark(
        experiment="suite_qeubo_shifted", settings=settings, grid=grid, final=True
    )
    assert runs.sigma_hat.median() > 0.1
