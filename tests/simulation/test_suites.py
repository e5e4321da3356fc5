import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, optimize
from support import FIXTURES
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.model.maths.draws import sobol
from cpbo_jax.simulation.suites import problems
from cpbo_jax.sweep.api import make_job

SCALING = pd.read_csv(FIXTURES / "duels_scaling.csv", index_col="function")
SIN, COS, PI = math.sin, math.cos, math.pi


def levy(a, b):
    u, v = 1 + (a - 1) / 4, 1 + (b - 1) / 4
    middle = (u - 1) ** 2 * (1 + 10 * SIN(PI * u + 1) ** 2)
    return SIN(PI * u) ** 2 + middle + (v - 1) ** 2 * (1 + SIN(2 * PI * v) ** 2)


# The usual forms of those that the package rearranges.
USUAL = {
    "boha1": lambda a, b: a * a + 2 * b * b - 0.3 * COS(3 * PI * a) - 0.4 * COS(4 * PI * b) + 0.7,
    "colville": lambda a, b, c, d: (
        100 * (a * a - b) ** 2
        + (a - 1) ** 2
        + (c - 1) ** 2
        + 90 * (c * c - d) ** 2
        + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2)
        + 19.8 * (b - 1) * (d - 1)
    ),
    "goldpr": lambda a, b: (
        (1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b))
        * (
            30
            + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b)
        )
    ),
    "griewank": lambda a, b: (a * a + b * b) / 4000 - COS(a) * COS(b / 2**0.5) + 1,
    "levy": levy,
    "levy13": lambda a, b: (
        SIN(3 * PI * a) ** 2
        + (a - 1) ** 2 * (1 + SIN(3 * PI * b) ** 2)
        + (b - 1) ** 2 * (1 + SIN(2 * PI * b) ** 2)
    ),
    "perm0db": lambda *x: sum(
        sum((j + 10) * (x[j - 1] ** i - j**-i) for j in (1, 2)) ** 2 for i in (1, 2)
    ),
    "permdb": lambda *x: sum(
        sum((j**i + 0.5) * ((x[j - 1] / j) ** i - 1) for j in (1, 2)) ** 2 for i in (1, 2)
    ),
}
evaluate = jax.jit(lambda utility, points: jax.vmap(utility)(points))


def values(problem, points):
    return np.asarray(evaluate(problem.utility, jnp.asarray(points, float)), float)


def screen(problem):
    low, high = np.transpose(problem.bounds)
    return low + (high - low) * sobol(2**15, len(low))


@pytest.mark.parametrize("name", SCALING.index)
def test_a_duels_function_matches_the_scaling_file(name):
    problem, member, row = (
        cpbo.problem(f"duels_{name}"),
        problems.MEMBERS[f"duels_{name}"],
        SCALING.loc[name],
    )
    sides, _, power = row.bounds.partition("^")
    bounds = [tuple(map(float, side[1:-1].split(","))) for side in sides.split("x")] * int(
        power or 1
    )
    assert list(map(tuple, problem.bounds)) == bounds
    assert (member.log, member.centre, member.scale) == (row.log, row.centre, row.scale)
    # The authors' constants are the mean and deviation over the box, which checks the function.
    utility = values(problem, screen(problem))
    assert (utility.mean(), utility.std()) == pytest.approx((0, 1), abs=0.03)
    if row.log and row.minimum == 0:
        assert problem.best is None
        assert member.evaluate(jnp.asarray(member.minimiser, float)) < 1e-12
    else:
        lowest = math.log(row.minimum) if row.log else row.minimum
        assert problem.best == pytest.approx((row.centre - lowest) / row.scale)


@pytest.mark.parametrize("name", USUAL)
@pytest.mark.parametrize("distance", [1, 1e-3])
def test_float32_scores_do_not_cancel_near_the_minimum(name, distance):
    problem, row = cpbo.problem(f"duels_{name}"), SCALING.loc[name]
    centre = problems.MEMBERS[problem.name].minimiser
    points = np.float32(centre + distance * np.random.default_rng(0).normal(size=(20, len(centre))))
    expected = [
        (row.centre - math.log(USUAL[name](*point.tolist()))) / row.scale for point in points
    ]
    np.testing.assert_allclose(values(problem, points), expected, atol=2e-3)


@pytest.mark.parametrize("name", problems.MEMBERS)
def test_a_copy_keeps_the_maximum_and_a_shifted_one_moves_it(name):
    member = problems.MEMBERS[name]
    low, high = np.transpose(member.bounds)
    places = []
    for problem in (cpbo.problem(name), cpbo.problem(name, variant=1)):
        sign, shift = problem.utility.args[2][:2]
        optimum = sign * (member.minimiser - shift)
        places.append((optimum - low) / (high - low))
        top, utility = values(problem, optimum[None])[0], values(problem, screen(problem))
        assert utility.max() <= top + 1e-4
        assert problem.best is None or top == pytest.approx(problem.best, abs=1e-3)
    assert np.abs(places[1] - 0.5).min() >= 0.1
    assert np.abs(places[1] - 0.5).max() <= 0.45
    assert np.abs(places[1] - places[0]).max() > 0.01


def test_the_car_cabs_check_values(float64):
    problem = cpbo.problem("qeubo_carcab")
    low, high = np.transpose(problem.bounds)
    found = values(problem, [(low + high) / 2, low, high])
    np.testing.assert_allclose(found, [-4.685794, -10.249292, -4.204044], atol=1e-6)
    search = optimize.differential_evolution(
        lambda x: -values(problem, x.T),
        problem.bounds,
        rng=0,
        tol=1e-7,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    assert -search.fun == pytest.approx(problem.best, abs=1e-4)


def test_candy_is_linear_between_the_sweets_of_a_file(tmp_path):
    generator = np.random.default_rng(0)
    places = np.vstack([[[0, 0.5], [1, 0.4], [0.3, 0], [0.6, 1]], generator.random((12, 2))])
    shares = np.append([0, 1], generator.random(14))
    table = pd.DataFrame(np.column_stack([0.1 + 0.5 * places, 20 + 60 * shares]))
    twins = table.iloc[[5, 5]] + np.array([[0, 0, 3], [0, 0, -3]])
    header = ["sugarpercent", "pricepercent", "winpercent"]
    pd.concat([table, twins]).to_csv(tmp_path / "c.csv", header=header, index=False)
    problem = cpbo.problem("qeubo_candy", file=tmp_path / "c.csv")
    corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
    expected = interpolate.LinearNDInterpolator(
        np.vstack([places, corners]), np.pad(shares, (0, 4))
    )
    points = np.vstack([generator.random((200, 2)), corners])
    np.testing.assert_allclose(values(problem, points), expected(points), atol=1e-4)
    settings = suites.settings("suite_qeubo") | {"problem.file": str(tmp_path / "c.csv")}
    config = make_job("qeubo_candy", settings).config
    assert (config.oracle.noise, config.most_iterations) == (0.0179, 158)
    with pytest.raises(cpbo.InputError, match=r"needs \+problem.file"):
        cpbo.benchmark("qeubo_candy")


def test_the_protocols_are_their_authors():
    names, settings = (
        list(suites.tasks("suite_duels_shifted")),
        suites.settings("suite_duels_shifted"),
    )
    assert names == [f"duels_{name}" for name in SCALING.index]
    config = make_job(names[0], settings).config
    assert (len(config.seeds), config.most_iterations, config.rules.initial) == (40, 80, 6)
    assert (config.rules.strategy.name, config.problem.settings["variant"]) == ("standard", 1)
    gaps = jnp.full(100_000, 0.5)
    wins = cpbo.judge(jax.random.key(0), gaps, gamma=config.oracle.gamma, noise=config.oracle.noise)
    assert np.mean(wins == 1) == pytest.approx(0.6915, abs=0.005)  # Φ(0.5)
    names, settings = suites.tasks("suite_qeubo"), suites.settings("suite_qeubo")
    configs = [make_job(name, settings).config for name in names]
    assert [(c.rules.initial, c.most_iterations, c.oracle.noise) for c in configs] == [
        (24, 174, 0.1416),
        (28, 178, 0.5726),
        (24, 174, 0.1619),
        (28, 178, 0.0558),
    ]
    with pytest.raises(cpbo.InputError, match="known only for qeubo_ackley"):
        make_job("branin", settings)


def test_a_suite_has_a_quick_size_and_a_shifted_copy(tmp_path):
    given = ["+experiment=suite_duels_shifted", "size=quick", "problem=duels_beale,duels_egg"]
    result = command("sweep", *given, "method=random", f"out={tmp_path}")
    assert result.returncode == 0, result.stderr
    runs = cpbo.load_results(tmp_path, queries=True)
    assert len(runs) == 2 * 3 * 6
    for name, rows in runs.groupby("problem"):
        expected = values(cpbo.problem(name, variant=1), np.stack(rows.recommendation))
        np.testing.assert_allclose(rows.recommended_utility, expected, atol=1e-3)
        assert rows.inference_regret.isna().all() == (name == "duels_beale")
