import jax
import numpy as np
import pytest
from scipy import stats

import cpbo_jax as cpbo
from cpbo_jax.simulation.synthetic import SHAPES


def problems(dim, count, split="test"):
    return jax.vmap(lambda seed: cpbo.draw_problem(jax.random.key(seed), dim, split))(
        np.arange(count)
    )


@pytest.mark.parametrize(("split", "shapes"), [("test", 8), ("tuning", len(SHAPES))])
@pytest.mark.parametrize("dim", [1, 2, 100])
def test_the_maximum_is_one_and_nothing_is_higher(dim, split, shapes):
    drawn, generator = problems(dim, 64, split), np.random.default_rng(0)
    steps = generator.normal(size=(200, dim)) * np.geomspace(1e-4, 1, 200)[:, None]
    points = np.clip(np.asarray(drawn.maximiser)[:, None] + np.vstack([0 * steps[0], steps]), 0, 1)
    values = np.asarray(jax.jit(jax.vmap(lambda p, x: jax.vmap(p.utility)(x)))(drawn, points))
    np.testing.assert_allclose(values[:, 0], 1, atol=1e-5)
    assert -2 < values.min() <= values.max() <= 1 + 1e-5
    assert np.ptp(values, axis=1).min() > 0.1
    assert set(np.asarray(drawn.shape)) == set(range(shapes))


def test_maximisers_lie_anywhere_and_the_splits_share_none():
    test, tuning = (np.asarray(problems(2, 1000, s).maximiser) for s in ("test", "tuning"))
    inside = test[(test > 0) & (test < 1)]
    assert 0.1 < 1 - inside.size / test.size < 0.3
    assert stats.kstest(inside, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(test.ravel(), tuning.ravel())[0, 1]) < 0.08


@pytest.mark.parametrize("settings", [{}, {"stepwise": True}, {"problem.split": "tuning"}])
def test_a_seed_meets_the_problem_of_its_key(settings, tmp_path):
    runs = cpbo.benchmark(
        "synthetic", "random", 3, 5, settings=settings, queries=True, out=tmp_path
    )
    for row in runs[runs.iteration == 5].to_dict("records"):
        split = settings.get("problem.split", "test")
        problem = cpbo.draw_problem(jax.random.key(row["seed"]), 2, split)
        regret = 1 - float(problem.utility(row["recommendation"]))
        assert row["inference_regret"] == pytest.approx(regret, abs=1e-5)
        assert row["shape"] == SHAPES[problem.shape]


@pytest.mark.parametrize(
    ("problem", "settings", "words"),
    [
        ("synthetic", {"problem.dim": 101}, "1 to 100"),
        ("synthetic", {"problem.variant": 1}, "each seed"),
        ("synthetic", {"oracle.tie_share": 0.3}, "set oracle.gamma"),
        ("branin", {"problem.split": "tuning"}, "is for problem=synthetic"),
    ],
)
def test_what_does_not_apply_is_refused(problem, settings, words):
    with pytest.raises(cpbo.InputError, match=words):
        cpbo.benchmark(problem, "random", 1, 2, settings=settings)
