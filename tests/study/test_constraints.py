import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import cpbo_jax as cpbo
from cpbo_jax import InputError, Study
from cpbo_jax.space import constrained, constraints
from cpbo_jax.space.space import Space
from cpbo_jax.study import engine

PART = {"low": 0, "high": 100}
PARTS = dict.fromkeys(["flour", "water", "oil", "egg white"], PART)
SUM = "flour + water + oil + egg white == 100"


def snapped(domain, uniform):
    return jnp.vstack([domain.snap(uniform), domain.spread(uniform)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("oil <= 0.2 * flour", [[-0.2, 0, 1, 0, 0]]),
        ("(Flour − 3) / 2 ≥ -egg white + 1e1", [[-0.5, 0, 0, -1, -11.5]]),
        ("10 <= oil + water = 20", [[0, -1, -1, 0, -10], [0, 1, 1, 0, 20]]),
    ],
)
def test_constraints_are_parsed(text, expected):
    rows = constraints.parse([text], Space.parse(PARTS).parameters)
    np.testing.assert_allclose([[*row.weights, row.bound] for row in rows], expected)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["oil * flour <= 1"], "must be linear"),
        (["abs(oil) <= 1"], "must be linear"),
        (["oil <= 9 ** 9 ** 9"], "must be linear"),
        (["oill <= 1"], "did you mean oil"),
        (["_0 <= 1"], "must be linear"),
        (["oil + flour"], "needs <="),
        (["oil != 2"], "needs <="),
        (["oil <= 2 flour"], "cannot be read"),
        (["oil / 0 <= 1"], "divides by zero"),
        (["oil <= 1e999"], "too large"),
        (["die <= 1"], "die is no number"),
        (["oil + flour >= 201"], "no setting"),
        (["oil < 5", "oil >= 5"], "no setting"),
        (["2 * eggs == 3"], "no setting within the ranges and steps"),
        (["oil <= 1" + " " * 1000], "limit"),
        ([1], "list of texts"),
    ],
)
def test_bad_constraints_are_refused_and_nothing_is_made(tmp_path, given, words):
    space = PARTS | {"die": {"choices": ["a", "b"]}, "eggs": {"low": 0, "high": 9, "step": 1}}
    with pytest.raises(InputError, match=words):
        Study.create(tmp_path / "s.db", space, constraints=given)
    assert not list(tmp_path.iterdir())


def test_one_setting_is_no_study(tmp_path):
    with pytest.raises(InputError, match="only one setting"):
        Study.create(tmp_path / "s.db", {"x": PART, "y": PART}, constraints=["x + y == 200"])


@pytest.mark.parametrize("seed", range(6))
def test_no_point_breaks_random_constraints(seed):
    """Steps, log scales, a sum and two inequalities, all built around one allowed point."""
    generator = np.random.default_rng(seed)
    steps, inside = generator.choice([0, 0, 0.5, 1, 2], 4), 1.0 + 2 * generator.integers(1, 9, 4)
    given = {
        f"x{i}": {"low": 1, "high": 21, "step": step or None, "log": generator.random() < 0.3}
        for i, step in enumerate(steps)
    }
    weights = np.vstack(
        [np.ones(4), generator.integers(1, 4, (2, 4)) * generator.choice([-1, 1], (2, 4))]
    )
    limits = weights @ inside + [0, 9, 9]
    sums = [" + ".join(f"{w} * x{i}" for i, w in enumerate(row)) for row in weights]
    texts = [f"{s} {r} {b}" for s, r, b in zip(sums, ("==", "<=", "<="), limits, strict=True)]
    space = Space.parse(given, texts).checked()
    domain = constrained.domain(space)
    cube = engine.call(snapped, domain, generator.random((200, 4)))
    settings = [*map(space.decode, cube[::20]), *space.design(seed, 5)]
    assert all(map(space.allows, settings))
    for points, slack in ((domain.decode(cube), 1e-3), (np.array(settings), 1e-9)):
        excess = points @ weights.T - limits
        assert max(np.abs(excess[:, 0]).max(), excess.max()) < slack
        assert np.abs((points - 1 + 1e-6)[:, steps > 0] % steps[steps > 0]).max(initial=0) < 1e-5
    assert len(np.unique(cube.round(4), axis=0)) >= 10


def test_draws_are_uniform_on_a_simplex():
    domain = constrained.domain(Space.parse(PARTS, [SUM]))
    cube = engine.call(snapped, domain, np.random.default_rng(0).random((2000, 4)))[2000:]
    assert max(stats.kstest(part, stats.beta(1, 3).cdf).statistic for part in cube.T) < 0.06


def test_a_mixture_of_four_parts_converges(tmp_path):
    target = np.array([55, 30, 5, 10])
    study = Study.create(tmp_path / "s.db", PARTS, constraints=[SUM, "oil <= 0.2 * flour"])

    def distance(setting):
        assert sum(setting.values()) == pytest.approx(100, abs=1e-9)
        assert setting["oil"] <= 0.2 * setting["flour"] + 1e-9
        return np.linalg.norm(list(setting.values()) - target)

    for _ in range(30):
        gain = distance(study.ask().reference) - distance(study.ask().candidate)
        study.tell("same" if abs(gain) < 2 else "better" if gain > 0 else "worse")
    assert distance(study.best().best) < 10
    study.constrain([SUM, "oil <= 0.2 * flour", "flour <= 40"])
    assert max(study.ask().candidate["flour"], study.best().best["flour"]) <= 40


def test_a_sweeps_problem_takes_constraints():
    def problem(*given):
        return cpbo.Problem("ramp", lambda x: x[0] + 2 * x[1], [(0, 1)] * 2, constraints=given)

    runs = cpbo.benchmark(problem("x1 + x2 <= 1", "x2 <= x1"), seeds=4, iterations=15, queries=True)
    points = np.vstack([*runs.candidate, *runs.reference, *runs.recommendation])
    assert max((points.sum(1) - 1).max(), np.diff(points).max()) < 1e-5
    assert runs[runs.iteration == 15].recommended_utility.min() > 1.4
    with pytest.raises(InputError, match="no setting"):
        problem("x1 + x2 >= 3")
