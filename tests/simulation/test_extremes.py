"""Default settings, where float32 is pressed hardest."""

import jax.numpy as jnp
import numpy as np
import pytest

import cpbo_jax as cpbo


@pytest.mark.many_runs
def test_any_learned_sigma_or_gamma_gives_sound_runs():
    """Float64's mean regret is 0.002 to 0.003 for the small σ; rounding once made it 0.19."""
    grid = {"model.sigma": [1e-5, 1e-4, 10]}
    runs = cpbo.benchmark("levy13", seeds=12, grid=grid, final=True)
    assert not runs.failed.any()
    assert runs[runs.sigma < 1].groupby("sigma").inference_regret.mean().max() < 0.006
    grid = {"model.gamma": [1e-6, 1e3], "oracle.gamma": [1e-6, 10]}
    assert not cpbo.benchmark("levy13", seeds=4, grid=grid, final=True).failed.any()


def test_a_tiny_fixed_sigma_has_the_regret_of_float64():
    given = {"model.learn_sigma": False}
    grid = {"model.sigma": [1e-5, 3e-4], "precision": ["float32", "float64"]}
    runs = cpbo.benchmark("levy13", seeds=6, settings=given, grid=grid, final=True)
    assert not runs.failed.any()
    np.testing.assert_allclose(runs.sigma_hat, runs.sigma, rtol=1e-5)
    means = runs.groupby(["sigma", "precision"]).inference_regret.mean().unstack()
    assert (means.float32 - means.float64).abs().max() < 0.005


def test_the_size_of_the_utility_changes_nothing():
    def regrets(scale):
        problem = cpbo.Problem("bowl", lambda x: -scale * jnp.sum((x - 0.7) ** 2), [(0, 1)] * 2, 0)
        given = {"stepwise": True}
        runs = cpbo.benchmark(problem, "random", 2, 8, 0.04 * scale, 0.02 * scale, settings=given)
        return runs.inference_regret / scale

    np.testing.assert_allclose(regrets(1e-6), regrets(1e6), rtol=1e-4)
