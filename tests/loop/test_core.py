"""The public functional core."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY, answer_table, python

import cpbo_jax as cpbo
from cpbo_jax.model import comparisons
from cpbo_jax.study import changes

BOUNDS = [(10, 20), (-1, 1)]


def test_jit_vmap_and_scan_give_a_sweeps_forty_queries(float64):
    problem = cpbo.problem("branin")
    optimiser = cpbo.optimiser(problem.bounds, iterations=40)

    def run(key):
        def step(state, _):
            query = optimiser.ask(key, state)
            gap = problem.utility(query.candidate) - problem.utility(query.reference)
            answer = cpbo.judge(key, gap, state.iteration, noise=0.05)
            return optimiser.tell(key, state, query, answer), (query.candidate, answer)

        state, asked = jax.lax.scan(step, optimiser.init(key), length=40)
        return *asked, optimiser.best(key, state)

    candidates, answers, best = jax.jit(jax.vmap(run))(jax.vmap(jax.random.key)(jnp.arange(3)))
    given = {"noise": 0.05, "settings": {"precision": "float64"}, "queries": True}
    sweep = cpbo.benchmark("branin", seeds=3, iterations=40, **given)
    np.testing.assert_allclose(candidates.reshape(-1, 2), np.stack(sweep.candidate), atol=1e-6)
    np.testing.assert_array_equal(answers.ravel(), np.concatenate(sweep.answers))
    np.testing.assert_allclose(best, np.stack(sweep.recommendation)[39::40], atol=1e-6)
    assert list(sweep.chosen_by[:40]) == ["uniform", *["mes"] * 39]


@pytest.mark.parametrize(
    ("strategy", "method"),
    [*((each, "cpbo") for each in changes.STRATEGIES), ("consecutive", None), ("standard", None)],
)
def test_a_study_asks_what_the_core_asks_with_a_cold_fit(float64, tmp_path, strategy, method):
    space = {"a": {"low": 0, "high": 1}, "b": {"low": 0, "high": 1}}
    study = cpbo.Study.create(
        tmp_path / "study.db", space, 3, initial=4, strategy=strategy, method=method
    )
    own = {} if method else {"acquisition.name": "learned"}
    optimiser = cpbo.optimiser(space, "cpbo_cold", 8, strategy=strategy, settings=own)
    key = jax.random.key(3)
    state = optimiser.init(key)

    def judged():
        pair = study.ask()
        candidate, reference = (np.array([*x.values()]) for x in (pair.candidate, pair.reference))
        gap = np.linalg.norm(reference - 0.7) - np.linalg.norm(candidate - 0.7)
        answer = int(np.sign(gap)) if abs(gap) > 0.05 else 0
        study.tell(["worse", "same", "better"][answer + 1])
        return pair, candidate, reference, answer

    for turn in range(8):
        # A study has its own initial design, and rounds its recipes.
        designed = turn < (2 if strategy == "standard" else 3)
        # The policy draws around the best point, which a study searches for afresh.
        afresh = turn and not method and optimiser.resumed(key, state.posterior, state.progress)
        query = optimiser.ask(key, afresh or state)
        pairs, candidates, references, answers = zip(
            *(judged() for _ in range(sum(query.wanted))), strict=True
        )
        if not designed:
            np.testing.assert_allclose(query.candidate, candidates[0], atol=1e-4)
            np.testing.assert_allclose(query.references[query.wanted], references, atol=1e-4)
        elif strategy in ("recall", "adaptive") and turn:
            latest = optimiser.rules.designed(key, state.progress)
            query = optimiser.query(state, latest)
        made = {side: x[0] for side, x in (("candidate", candidates), ("reference", references))}
        query = query._replace(**{side: made[side] for side in pairs[0].make})
        state = optimiser.tell(key, state, query, np.resize(answers, len(query.wanted)))


def test_a_cold_fit_of_a_few_steps_is_refused():
    with pytest.raises(cpbo.InputError, match="as method=cpbo_cold has"):
        cpbo.optimiser(BOUNDS, settings={"model.fit": "cold"})


def test_tell_checks_what_it_can_and_poisons_what_it_cannot():
    optimiser = cpbo.optimiser(BOUNDS, "random", iterations=2)
    state = optimiser.init(KEY)
    query = optimiser.ask(KEY, state)
    for answer, words in [(2, r"\+1, 0 or -1"), (True, "True or False"), ([1, 1], "1 answer")]:
        with pytest.raises(cpbo.InputError, match=words):
            optimiser.tell(KEY, state, query, answer)
    moved = query._replace(candidate=jnp.array([19.0, 0.5]))
    good, bad = (jax.jit(optimiser.tell)(KEY, state, moved, answer) for answer in (1, 2))
    np.testing.assert_allclose(optimiser.ask(KEY, good).reference, [19, 0.5], rtol=1e-6)
    assert bad.failed
    assert not good.failed
    assert np.isnan(optimiser.ask(KEY, bad).candidate).all()


@pytest.fixture(scope="module")
def model():
    first, second = np.random.default_rng(0).uniform(*np.transpose(BOUNDS), (2, 15, 2))
    gap = (abs(second[:, 0] - 17) - abs(first[:, 0] - 17)) / 10
    return cpbo.fit(KEY, BOUNDS, first, second, cpbo.judge(KEY, gap, gamma=0.1))


def test_a_fit_counts_its_comparisons_and_not_their_padding(model):
    first, second = np.random.default_rng(1).uniform(*np.transpose(BOUNDS), (2, 3, 2))
    data = cpbo.fit(KEY, BOUNDS, first, second, [1, 0, -1]).posterior.data
    assert data.weight.tolist() == [1] * 3 + [0] * 29
    assert data.answer[:3].tolist() == [1, 0, -1]
    np.testing.assert_allclose(
        model.domain.decode(data.points[data.reference[:3]]), second, atol=1e-5
    )
    halved = comparisons.of_pairs(
        first, 3, np.eye(2, 4, dtype=int), jnp.array([1, 0, 0, 0]), 2, False
    )
    assert halved.weight.tolist() == [1, 0.5, 0, 0, 0, 0.5, 0, 0]


POINTS = np.array([[11, 0], [17, 0], [16.5, 0.1], [14, -0.7]])


def test_draws_have_the_models_mean_and_covariance(model):
    draws, covariance = np.asarray(model.sample(KEY, POINTS, 200_000)), model.covariance(POINTS)
    scale = covariance.max()
    np.testing.assert_allclose(draws.mean(0), model.mean(POINTS), atol=0.01 * scale**0.5)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.015 * scale)
    np.testing.assert_allclose(model.variance(POINTS), np.diag(covariance), rtol=1e-4)
    assert model.mean(POINTS)[1] > model.mean(POINTS)[3] > model.mean(POINTS)[0]


def test_probabilities_are_the_papers_likelihood_averaged_over_draws(model):
    draws = np.asarray(model.sample(KEY, POINTS, 200_000), float)
    table = answer_table(draws[:, 1:] - draws[:, :1], float(model.gamma), 2**0.5 * model.sigma)
    ours = model.probabilities(POINTS[1:], POINTS[:1])
    np.testing.assert_allclose(
        ours, (1 - model.lapse) * table.mean(1).T + model.lapse / 3, atol=0.005
    )


@pytest.mark.parametrize("name", ["mean", "variance"])
def test_the_model_is_differentiable_in_the_users_units(model, name):
    def value(point):
        return getattr(model, name)(point[None])[0]

    point, steps = jnp.array([14.3, 0.2]), np.diag([0.02, 0.004])
    expected = [(value(point + h) - value(point - h)) / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(jax.grad(value)(point), expected, rtol=0.03, atol=2e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cpbo.fit(KEY, BOUNDS, POINTS, POINTS[:2], [1] * 4), "2 references"),
        (lambda: cpbo.fit(KEY, BOUNDS, POINTS, POINTS, [0.5] * 4), r"\+1, 0 or -1"),
        (lambda: cpbo.fit(KEY, BOUNDS, POINTS.T, POINTS.T, [1, 1]), r"shape \(count, 2\)"),
        (lambda: cpbo.optimiser(BOUNDS, settings={"seeds": 3}), "a setting of sweeps"),
        (lambda: cpbo.optimiser(BOUNDS, "cbpo"), "did you mean cpbo"),
        (lambda: cpbo.problem("brannin"), "did you mean branin"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(cpbo.InputError, match=words):
        call()


def test_the_annotated_shapes_hold():
    script = """
import jax, jaxtyping
modules = ["cpbo_jax.core", "cpbo_jax.model.fitted"]
with jaxtyping.install_import_hook(modules, "beartype.beartype"):
    import cpbo_jax.core
import cpbo_jax as cpbo
key, points = jax.random.key(0), [[0.1], [0.5], [0.9]]
model = cpbo.fit(key, [(0, 1)], points[1:], points[:2], [1, 0], settings={"method": "eubo"})
model.mean(points), model.variance(points), model.covariance(points, points[:2])
model.sample(key, points, 2), model.probabilities(points, points[:1]), model.gamma, model.sigma
"""
    result = python("-Bc", script)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("bounds", [[(1, 6)], {"x": {"low": 1, "high": 6, "step": 0.5}}])
def test_a_point_outside_the_bounds_stays_as_it_was_told(bounds):
    optimiser = cpbo.optimiser(bounds, "random")
    state = optimiser.init(KEY)
    query = optimiser.ask(KEY, state)
    told = optimiser.tell(KEY, state, query._replace(candidate=[7.0]), 1)
    np.testing.assert_allclose(optimiser.ask(KEY, told).reference, [7], rtol=1e-6)
    assert 1 <= optimiser.best(KEY, told)[0] <= 6
    with pytest.raises(cpbo.InputError, match="outside the bounds"):
        optimiser.tell(KEY, state, query._replace(candidate=[700.0]), 1)
    lost = query._replace(candidate=jnp.array([jnp.nan]))
    assert jax.jit(optimiser.tell)(KEY, state, lost, 1).failed


def test_a_fit_to_points_in_the_wrong_unit_is_refused():
    with pytest.raises(cpbo.InputError, match=r"\[350.0\] is outside the bounds"):
        cpbo.fit(KEY, [(1, 6)], [[350], [400]], [[200], [350]], [1, -1])
