import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special
from support import KEY, answer_table

import cpbo_jax as cpbo
from cpbo_jax.simulation import calibration, catalogue, functions
from cpbo_jax.simulation.ground_truth import of_built_in

# From the paper's tables: E[~] in % at γ = 0.04 and 0.1, then γ at E[~] = 15% and 30%.
PAPER = {
    "branin": (21, 43, 0.0279, 0.061),
    "six_hump": (34, 54, 0.0103, 0.033),
    "bohachevsky": (11, 25, 0.0578, 0.120),
    "levy13": (17, 39, 0.0355, 0.074),
    "bukin6": (10, 25, 0.0596, 0.122),
    "cross_in_tray": (20, 47, 0.0302, 0.062),
    "ackley": (21, 48, 0.0287, 0.059),
}


@pytest.mark.parametrize("name", PAPER)
def test_tie_shares_match_the_paper_within_a_point(name):
    narrow, wide, at_15, at_30 = PAPER[name]
    problem = of_built_in(catalogue.built_in(name))
    shares = [100 * calibration.tie_share(problem, gamma) for gamma in (0.04, 0.1, at_15, at_30)]
    np.testing.assert_allclose(shares, [narrow, wide, 15, 30], atol=1)
    assert calibration.threshold_for(problem, 0.3) == pytest.approx(at_30, rel=0.04)


@pytest.mark.parametrize("name", [*functions.FIXED_DIMS, "alpine1"])
def test_the_known_minimiser_has_utility_one(name):
    problem = catalogue.built_in(name)
    minimiser = functions.of_dimension(len(problem.bounds))[name].minimiser
    assert problem.utility(jnp.array(minimiser, float)) == pytest.approx(1, abs=1e-4)


def test_cross_in_tray_in_float32_is_the_plain_formula():
    points = np.random.default_rng(0).random((500, 2))
    x, y = (20 * points - 10).T
    height = np.abs(np.sin(x) * np.sin(y) * np.exp(np.abs(100 - np.hypot(x, y) / np.pi)))
    ours = of_built_in(catalogue.built_in("cross_in_tray")).values(points)
    np.testing.assert_allclose(ours, 1e-4 * (height + 1) ** 0.1 / 2.06261, atol=2e-4)


@pytest.mark.parametrize("name", ["branin", "six_hump", "bohachevsky", "ackley", "gp"])
@pytest.mark.parametrize("variant", [101, 102])
def test_variants_still_span_zero_to_one(name, variant):
    utility = of_built_in(catalogue.built_in(name, None, variant)).values
    points = np.random.default_rng(0).random((2**16, 2))
    values = utility(points)
    top = optimize.minimize(
        lambda x: -utility(x[None])[0],
        points[values.argmax()],
        method="Nelder-Mead",
        bounds=[(0, 1)] * 2,
    )
    assert -top.fun == pytest.approx(1, abs=2e-3)
    assert values.min() < 0.1
    assert np.mean((values == 0) | (values == 1)) < 0.01
    if name in ("bohachevsky", "ackley"):
        assert np.abs(top.x - 0.5).min() > 0.14


@pytest.mark.parametrize(("rate", "published"), [(0.1, 0.0673), (0.2, 0.1619), (0.3, 0.3242)])
def test_gumbel_calibration_matches_astudillo_et_al(rate, published):
    scale = calibration.gumbel_scale_for(of_built_in(catalogue.built_in("hartmann6")), rate)
    assert 3.32237 * scale == pytest.approx(published, rel=0.04)


NORMAL = answer_table(0.05, 0.04, 0.1 * np.sqrt(2))
LOGISTIC = np.diff([0, *special.expit(np.array([-0.09, -0.01]) / 0.1), 1])


@pytest.mark.parametrize(
    ("judge", "expected"),
    [
        ({}, [0, 0, 1]),
        ({"gamma": 0.06}, [0, 1, 0]),
        ({"gamma": 0.06, "coin": True}, [0.5, 0, 0.5]),
        ({"noise": 0.1}, NORMAL),
        ({"noise": 0.1, "distribution": "gumbel"}, LOGISTIC),
        ({"noise": 0.1, "lapse": 0.3}, 0.7 * NORMAL + 0.1),
    ],
)
def test_the_oracle_answers_at_the_right_rates(judge, expected):
    answers = cpbo.judge(KEY, jnp.full(200_000, 0.05), **judge)
    np.testing.assert_allclose(
        np.bincount(answers + 1, minlength=3) / 200_000, expected, atol=0.004
    )


@pytest.mark.parametrize(
    ("utility", "bounds", "best", "words"),
    [
        (lambda x: x[0], [(1, 0)], 1, "low < high"),
        (lambda x: x[0], [0, 1], 1, "pairs"),
        (lambda x: x[0], [(0, 1)] * 101, 1, "from 1 to 100"),
        (lambda x: jnp.sqrt(x[0]), [(-2, -1)], 1, "returns NaN at all"),
        (lambda x: x, [(0, 1)] * 2, 1, "scalar"),
        (lambda x: "high", [(0, 1)], 1, "must return a scalar"),
        (lambda x: 2 * x[0], [(0, 1)], 1, "above best=1"),
        (lambda x: x[0] - 1e6, [(1e6, 1e6 + 1)], 1, "float64"),
    ],
)
def test_a_bad_problem_is_refused(utility, bounds, best, words):
    with pytest.raises(cpbo.InputError, match=words):
        cpbo.benchmark(cpbo.Problem("mine", utility, bounds, best))
