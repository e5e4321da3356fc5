import jax
import jax.numpy as jnp
import numpy as np
import pytest

import cpbo_jax as cpbo
from cpbo_jax.report.build import write_report

DRY = {"dry_run": True}


def test_a_large_constant_hides_no_regret():
    problem = cpbo.Problem("high", lambda x: 1e6 - jnp.sum((x - 0.3) ** 2), [(0, 1)] * 2, 1e6)
    runs = cpbo.benchmark(problem, "random", 1, 6, queries=True)
    true = np.sum((np.stack(runs.recommendation) - 0.3) ** 2, 1)
    assert true.min() > 1e-4
    np.testing.assert_allclose(runs.inference_regret, true, atol=1e-6)


def test_passing_best_is_flagged_on_the_run_and_in_the_report(tmp_path):
    problem = cpbo.Problem("mean", jnp.mean, [(0, 1)] * 20, 0.78)
    with pytest.warns(RuntimeWarning, match="passed the problem's `best`"):
        runs = cpbo.benchmark(problem, "random", 3, out=tmp_path)
    lowest = runs.groupby("seed")[["simple_regret", "inference_regret"]].min().min(axis=1)
    assert list(runs.groupby("seed").passed_best.all()) == list(lowest < 0)
    write_report(tmp_path, tmp_path / "report")
    assert "passed" in next(tmp_path.rglob("*.md")).read_text()


def test_a_utility_of_small_range_names_tie_share():
    with pytest.warns(RuntimeWarning, match=r"oracle\.tie_share"):
        cpbo.benchmark(cpbo.Problem("flat", lambda x: x[0] / 1000, [(0, 1)], 0.001), settings=DRY)


def test_a_function_to_minimise_gets_the_hint():
    with pytest.raises(cpbo.InputError, match=r"reaches 2, above best=0.*negate"):
        cpbo.benchmark(cpbo.Problem("bowl", lambda x: jnp.sum(x**2), [(-1, 1)] * 2, 0))


def test_a_numpy_utility_runs_as_its_jax_twin():
    branin = cpbo.problem("branin")
    compiled = jax.jit(branin.utility)
    twin = cpbo.Problem("twin", lambda x: float(compiled(np.asarray(x))), branin.bounds)
    ours, theirs = (cpbo.benchmark(p, "random", 2, 6, noise=0.1) for p in ("branin", twin))
    np.testing.assert_allclose(theirs.best_utility, 1 - ours.simple_regret, atol=1e-5)
    np.testing.assert_allclose(theirs.gamma_hat, ours.gamma_hat, rtol=1e-3)
    assert theirs[["simple_regret", "inference_regret"]].isna().all(axis=None)


@pytest.mark.parametrize("strategy", ["multiple", "standard"])
def test_no_query_compares_an_item_with_itself(tmp_path, strategy):
    path = tmp_path / "sweets.csv"
    path.write_text("name;sugar;nuts;score\na;0,1;0;1\nb;0,5;1;4\nc;0,9;0;2\nd;0,7;1;3\n")
    given = {"problem.file": str(path), "problem.utility": "score"}
    runs = cpbo.benchmark("items", "eubo", 6, 5, strategy=strategy, settings=given, queries=True)
    candidates, references = np.stack(runs.candidate), np.stack(runs.reference)
    assert (candidates != references).any(1).all()
    assert set(candidates[:, 0].round(5)) <= {0.1, 0.5, 0.9, 0.7}
    assert set(runs.inference_regret) <= {0, 1, 2, 3}
    assert runs[runs.iteration == 5].inference_regret.mean() < 0.5
