"""What keeps long runs cheap: bounded inducing points, and rank-one updates between fits."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY, chain, method, probes

import cpbo_jax as cpbo
from cpbo_jax.model.gp import kernels
from cpbo_jax.model.gp.likelihood import probabilities
from cpbo_jax.model.inference import (
    cold,
    exact,
    online,
    propagation,
    schedule,
    sites,
    sparse,
)
from cpbo_jax.model.inference.variational import Variational
from cpbo_jax.model.maths.branching import where_due

SMOOTH = Variational(sigma=0.5, samples=512, learn_scale=True, judge_fit="elbo", lapse=None)


def first(data, size):
    return data._replace(
        size=jnp.int32(size), weight=1.0 * (jnp.arange(len(data.weight)) < size - 1)
    )


def test_the_sparse_gradient_agrees_with_finite_differences(float64):
    data = chain(14, noise=0.05)
    rule, start = SMOOTH.rule(KEY, data), SMOOTH.start(data).parameters
    evaluate = jax.jit(lambda at: sparse.evaluate(SMOOTH, data, data.points[:6], 5, rule, at))
    at = start
    for _ in range(150):
        at = at._replace(sites=at.sites + 0.8 * evaluate(at).ascent.sites)
    slopes = [
        np.subtract(*(evaluate(at._replace(logs=at.logs + s)).objective for s in (h, -h))) / 2e-5
        for h in 1e-5 * np.eye(7)
    ]
    np.testing.assert_allclose(evaluate(at).ascent.logs, slopes, atol=5e-3)
    assert np.max(np.abs(slopes)) > 0.3


def test_rank_one_updates_give_the_posterior_of_their_sites(float64):
    settings, data = dataclasses.replace(SMOOTH, jitter=1e-8), chain(12)

    @jax.jit
    def both(data):
        rule, at = settings.rule(KEY, data), settings.start(data).parameters
        prior = exact.evaluate(settings, first(data, 1), rule, at).posterior
        updated, found = online.extended(settings, prior, data, at.sites)
        whole = exact.evaluate(settings, data, rule, at._replace(sites=found)).posterior
        return [posterior.pair(probes(), probes(seed=2))[:2] for posterior in (updated, whole)]

    updated, whole = both(data)
    np.testing.assert_allclose(updated, whole, atol=1e-4)
    assert np.ptp(whole[0]) > 3


def test_rank_one_updates_stay_right_among_crowded_points():
    """Searches often end on one edge of the box, and K is then all but singular in float32."""
    settings, data = dataclasses.replace(method("duel_ucb").model, lengthscale=0.6), chain(160)

    @jax.jit
    def both(points):
        crowded = data._replace(points=points)
        rule, at = propagation.moments(crowded), settings.start(crowded)[0]
        prior = exact.evaluate(settings, first(crowded, 144), rule, at).posterior
        updated, found = online.extended(settings, prior, crowded, at.sites)
        whole = exact.evaluate(settings, crowded, rule, at._replace(sites=found)).posterior
        places = jnp.vstack([points[-16:], probes(48).reshape(16, 6)])
        return [posterior.pair(places, points[:1])[:2] for posterior in (updated, whole)]

    for seed in range(8):
        points = np.random.default_rng(seed).random((160, 6))
        points[np.arange(160) % 4 > 0, 1:] = 1.0
        updated, whole = both(points)
        np.testing.assert_allclose(updated, whole, atol=1e-3)
        assert np.ptp(whole[0]) > 0.05


def closing_in(noise):
    """300 points that close in on the top, as a run's do."""
    generator, data = np.random.default_rng(0), chain(300, padding=20)
    near = np.clip([0.7, 0.3] + 0.12 * generator.normal(size=(320, 2)), 0, 1)
    points = np.where(
        generator.random((320, 1)) < np.linspace(0, 1, 320)[:, None], near, data.points
    )
    gaps = np.diff(-np.sum((points - [0.7, 0.3]) ** 2, 1)) + noise * generator.normal(size=319)
    answers = jnp.asarray(np.sign(gaps) * (np.abs(gaps) > 0.04), jnp.int32)
    return data._replace(points=jnp.asarray(points), answer=answers)


@jax.jit
def as_a_run_fits(data, points):
    settings = Variational()

    def step(size, before):
        return settings.update(KEY, first(data, size), before[1], before[0])

    start = settings.blank(first(data, 0)), settings.start(data)
    return jax.lax.fori_loop(2, points + 1, step, start)[0]


@pytest.fixture(scope="module")
def fits():
    data, longer = closing_in(0.02), Variational(**cold.DEFAULTS)
    return {
        "run": as_a_run_fits(data, 300),
        "cold": jax.jit(Variational.fitted)(longer, KEY, data),
        "exact": jax.jit(Variational.fitted)(dataclasses.replace(longer, inducing=0), KEY, data),
    }


# A run takes few steps, so its hyperparameters are still moving.
@pytest.mark.parametrize(("name", "bounds"), [("run", [1, 0.1, 0.1]), ("cold", [0.25, 0.06, 0.05])])
def test_at_300_points_the_bounded_posterior_is_close_to_the_exact_one(fits, name, bounds):
    """Each learns its own hyperparameters, so utilities are compared in units of its own JND."""

    def summary(posterior):
        pair, judge = posterior.pair(probes(500), jnp.array([[0.7, 0.3]])), posterior.judge
        moments = np.array([pair.difference, np.sqrt(pair.variance)]) / judge.threshold
        return *moments, probabilities(judge, pair.difference, pair.variance)

    assert (len(fits[name].inducing), len(fits["exact"].inducing)) == (64, 320)
    (mean, deviation, answers), (true, spread, chances) = map(summary, (fits[name], fits["exact"]))
    found = {
        "mean, in deviations": np.sqrt(np.mean(((mean - true) / spread) ** 2)),
        "log ratio of deviations": np.sqrt(np.mean(np.log(deviation / spread) ** 2)),
        "total variation": np.abs(answers - chances).sum(0).max() / 2,
    }
    assert np.all(np.array(list(found.values())) < bounds), found


def test_a_long_run_finds_that_a_noiseless_judge_has_little_noise():
    judge = as_a_run_fits(closing_in(0.0), 200).judge
    assert judge.noise < 0.09 * judge.threshold, judge


@pytest.mark.parametrize("added", [1, 2])
def test_fits_follow_every_answer_at_first_and_then_grow_rarer_up_to_a_bound(added):
    settings, data, sizes = Variational(), chain(3), np.arange(2, 1000, added)
    blank = settings.blank(data)

    def step(room, size):
        previous = blank._replace(data=data._replace(size=size - added))
        turn = schedule.turn(settings.refit, data._replace(size=size), previous, room)
        return turn.room, turn.due

    fitted = sizes[jax.lax.scan(step, jnp.int32(0), sizes)[1]]
    assert set(range(2, 33, added)) < set(fitted.tolist())
    assert np.all(np.diff(fitted) <= fitted[:-1] // 16 + added)
    assert np.diff(fitted).max() == settings.refit + added


def test_a_rare_branch_runs_only_where_it_is_due_and_is_skipped_if_nowhere():
    calls = []

    def rare():
        jax.debug.callback(lambda: calls.append(1))
        return jnp.ones(())

    batch = jax.jit(jax.vmap(lambda due: where_due(due, rare, lambda: jnp.zeros(()))))
    assert (batch(jnp.array([False, False])).tolist(), calls) == ([0, 0], [])
    assert (batch(jnp.array([False, True])).tolist(), calls) == ([0, 1], [1])


@pytest.mark.parametrize("rows", [4, 8])
def test_the_covariance_of_a_difference_for_fresh_pairs_and_for_chains(rows):
    data, inducing = chain(9), np.random.default_rng(1).random((5, 2))
    data = data._replace(**{name: getattr(data, name)[:rows] for name in data._fields[2:6]})
    kernel = kernels.Kernel(method("eubo").model.kernel, np.full(2, 0.5), 3.0)
    dense = 3 * np.exp(-2 * np.sum((np.asarray(data.points)[:, None] - inducing) ** 2, 2))
    found = jax.jit(sparse._cross)(kernel, data, inducing)
    np.testing.assert_allclose(found, np.diff(dense, axis=0)[:rows], atol=1e-5)


@pytest.mark.parametrize("sharpest", [1e2, 1e4, 1e6])
def test_hundreds_of_sharp_answers_do_not_round_the_prior_away(sharpest):
    """The reference is a QR factorisation in float64, which never forms the precision."""
    generator, conditioned = np.random.default_rng(0), jax.jit(sites.condition)
    for _ in range(10):
        loadings = generator.normal(size=(8, 64)) * 0.8 ** np.arange(64)
        design = (generator.normal(size=(700, 8)) @ loadings).astype(np.float32)
        precision = sharpest * generator.random(700) ** 4
        given = np.float32([precision, precision * (design @ generator.normal(size=64))])
        weighted = np.sqrt(np.float64(given[0]))[:, None] * design
        factor = np.linalg.qr(np.vstack([weighted, np.eye(64)]), "r")
        half = np.linalg.solve(factor.T, np.float64(design).T @ given[1])
        q = jax.tree.map(np.asarray, conditioned(design, given, 0.0))
        assert np.linalg.norm(factor @ q.mean - half) < 0.3  # in posterior deviations
        stretches = np.linalg.svd(factor @ q.root.T, compute_uv=False)
        np.testing.assert_allclose(stretches, 1, atol=0.05)


@pytest.mark.parametrize(("spread", "shortest"), [(1.0, 1.0), (1e-3, 1e-3), (1e-3, 1.0)])
def test_the_kernel_in_many_dimensions_against_exact_differences(spread, shortest):
    """Also for data that crowds in a corner, with lengthscales of its own size."""
    generator = np.random.default_rng(0)
    points = np.float32(1 - spread * generator.random((40, 32)))
    lengthscale = np.float32(shortest * generator.uniform(1, 3, 32))
    kernel = kernels.Kernel(kernels.KERNELS.built_in["rbf"](), lengthscale, 1.0)
    scaled = np.float64(points) / lengthscale
    exact = np.exp(-np.sum((scaled[:25, None] - scaled) ** 2, 2) / 2)
    found = jax.jit(lambda k, x: (k(x[:25], x), k.paired(x, x[3])))(kernel, points)
    np.testing.assert_allclose(found[0], exact, atol=1e-6)
    np.testing.assert_allclose(found[1], exact[3], atol=1e-6)


def test_a_noisy_judge_does_not_pass_for_a_sharp_one():
    given = {"problem.dim": 4, "problem.split": "tuning", "padding": "single"}
    runs = cpbo.benchmark(
        "synthetic", "cpbo", 24, 128, noise=0.15, strategy="standard", settings=given, final=True
    )
    assert runs.sigma_scaled.median() > 0.15 / 4
