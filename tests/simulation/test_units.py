"""The model's σ and γ in the judge's units, and a model that is told multiples of the judge's."""

import jax.numpy as jnp
import numpy as np
import pytest

import cpbo_jax as cpbo
from cpbo_jax.errors import NotApplicable
from cpbo_jax.sweep.api import make_job


def test_the_threshold_is_recovered_on_hartmann3():
    grid = {"oracle.gamma": [0.05, 0.25]}
    runs = cpbo.benchmark("hartmann3", "cpbo", 20, 60, settings={"padding": "single"}, grid=grid)
    assert runs[runs.iteration < 60].gamma_scaled.isna().all()
    ratios = (runs.gamma_scaled / runs.gamma_true).groupby(runs.gamma_true).median()
    assert ((ratios > 1 / 1.5) & (ratios < 1.5)).all()


def test_the_judges_units_follow_the_utilitys_and_a_multiple_is_the_same_model_in_any():
    def scaled(factor):
        problem = cpbo.Problem("bowl", lambda x: -factor * jnp.sum(x**2), [(0, 1)] * 2, 0)
        settings = {"oracle.gamma": factor / 8, "oracle.noise": factor / 16}
        settings |= {"model.gamma_multiple": 3, "model.sigma_multiple": 0.5}
        return cpbo.benchmark(problem, "random", 4, 12, settings=settings, final=True)

    small, large = scaled(1.0), scaled(16.0)
    for name in ("gamma_scaled", "sigma_scaled"):
        np.testing.assert_allclose(large[name], 16 * small[name], rtol=0.02)
    unit = 4 * 10**0.5 / 2  # four of the prior's deviations, over the bowl's range
    np.testing.assert_allclose(small.gamma_hat, 3 / 8 * unit, rtol=0.01)
    np.testing.assert_allclose(small.sigma_hat, 0.5 / 16 * unit, rtol=0.01)
    assert small.uses_truth.all()


def test_a_multiple_needs_a_judge_to_be_a_multiple_of():
    told = {"model.sigma_multiple": 3}
    with pytest.raises(NotApplicable, match=r"oracle\.noise"):
        cpbo.benchmark("branin", settings=told)
    with pytest.raises(cpbo.InputError, match="simulated judge of a sweep"):
        cpbo.optimiser([(0, 1)], settings=told)
    with pytest.raises(cpbo.InputError, match=r"model\.sigma would change nothing"):
        cpbo.benchmark("branin", settings=told | {"model.sigma": 0.1, "oracle.noise": 0.1})
    never = make_job("branin", {"model.gamma_multiple": 2, "oracle.gamma": 0})
    assert not never.config.method.model.ties
