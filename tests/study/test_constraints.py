from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import cpbo_jax as cpbo
from cpbo_jax import InputError, Study
from cpbo_jax.space import constrained, constraints
from cpbo_jax.space.space import Space
from cpbo_jax.study import engine, storage
from cpbo_jax.study.dashboard import charts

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


@pytest.mark.parametrize(("parts", "step"), [(6, None), (25, None), (25, 0.01)])
def test_a_mixture_is_rounded_without_the_solver_and_in_silence(parts, step, capfd, monkeypatch):
    given = {f"p{i}": {"low": 0, "high": 1, "step": step} for i in range(parts)}
    space = Space.parse(given, [" + ".join(given) + " == 1"])
    monkeypatch.setattr(space.region, "_solved", None)
    for setting in [*space.design(0, 20), *space.scatter(0)]:
        assert space.allows(setting)
        assert sum(Decimal(repr(value)) for value in setting) == 1
    assert capfd.readouterr().out == ""


def test_draws_under_a_constraint_are_uniform_on_log_scales():
    scale = {"low": 0.1, "high": 1000, "log": True}
    space = Space.parse({"rise": scale, "fall": scale}, ["rise <= fall"])
    cube = engine.call(
        snapped, constrained.domain(space), np.random.default_rng(0).random((2000, 2))
    )
    for side, law in zip(cube[2000:].T, (stats.beta(1, 2), stats.beta(2, 1)), strict=True):
        assert stats.kstest(side, law.cdf).statistic < 0.06
    assert {int(np.log10(rise) // 1) for rise, _ in space.design(0, 20)} >= {-1, 0, 1, 2}


def test_numeric_choices_and_fixed_parameters(tmp_path):
    sizes = {"choices": [1, 2, 5, 10]}
    given = {"small": sizes, "large": sizes, "heat": {"low": 180, "high": 180}}
    rules = ["small <= large", "heat + small + large <= 195"]
    study = Study.create(tmp_path / "s.db", given, constraints=rules)
    for _ in range(10):
        small, large, heat = (pair := study.ask()).candidate.values()
        assert (small <= large, small + large <= 15, heat) == (True, True, 180)
        study.tell(["worse", "same", "better"][np.sign(small - pair.reference["small"]) + 1])
    assert study.best().best["small"] == 5
    study.made(2, used={"heat": 185})
    domain = constrained.domain(space := Space.parse(given, rules))
    cube = engine.call(snapped, domain, np.random.default_rng(0).random((200, space.dim)))
    found = {tuple(np.take(sizes["choices"], p[:2].astype(int))) for p in domain.decode(cube)}
    assert found == {(a, b) for a in sizes["choices"] for b in sizes["choices"] if a <= b} - {
        (10, 10)
    }
    with pytest.raises(InputError, match="every parameter is fixed"):
        Study.create(tmp_path / "t.db", {"heat": given["heat"]})


def test_a_mixtures_maps_show_what_can_be_made(tmp_path):
    study = Study.create(tmp_path / "s.db", PARTS, constraints=[SUM], initial=9)
    for answer in ("better", "worse", "better"):
        study.ask()
        study.tell(answer)
    history = storage.read(study.path)
    for figure in charts.slices(history, 4, (0, 1)):
        image = figure.data[0]
        assert np.array_equal(np.isfinite(image.z), np.add.outer(image.y, image.x) <= 100)
    made = history.space.varied((40, 30, 20, 10), {0: 70, 1: 15})
    np.testing.assert_allclose(made, [70, 15, 10, 5])
    emptied = history.space.varied((40, 30, 30, 0), {0: 100, 1: 0})
    np.testing.assert_allclose(emptied, [100, 0, 0, 0], atol=1e-9)
