import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats
from support import answer_table

from cpbo_jax.check import references
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.kernels import KERNELS, Kernel
from cpbo_jax.model.maths import normal

ANSWERS = np.array([[-1], [0], [1]])
terms = jax.jit(likelihood.terms)


def judge(threshold, noise, floor=0.0):
    return likelihood.Judge(*map(jnp.asarray, (threshold, noise, floor)))


@pytest.mark.parametrize(("wide", "tolerance"), [(False, 2e-6), (True, 1e-13)])
def test_scaled_tail_is_scipys(wide, tolerance):
    x = np.concatenate([np.linspace(0, 12, 500), np.geomspace(12, 1e7, 100)])
    with jax.enable_x64(wide):
        ours = jax.jit(normal.scaled_tail)(jnp.asarray(x))
    np.testing.assert_allclose(ours, special.erfcx(x / np.sqrt(2)) / 2, rtol=tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_log_probabilities_hold_far_into_the_tails(seed):
    generator = np.random.default_rng(seed)
    threshold, noise = 10 ** generator.uniform(-5, 1), 10 ** generator.uniform(-2, 1)
    difference = generator.normal(size=200) * noise * 10 ** generator.uniform(-2, 2.5, 200)
    ours = terms(judge(threshold, noise), ANSWERS, jnp.asarray(difference))
    expected = references.log_probabilities(difference, threshold, noise)
    np.testing.assert_allclose(ours.value, expected, rtol=2e-4, atol=2e-4)
    assert all(np.isfinite(term).all() for term in ours)


@pytest.mark.parametrize("floor", [0.0, 0.01])
def test_derivatives_are_finite_differences_of_scipy(float64, floor):
    difference, h = np.linspace(-3, 3, 41), 1e-4

    def reference(d=0.0, threshold=0.0, noise=0.0):
        logs = references.log_probabilities(difference + d, 0.3 + threshold, 0.2 + noise)
        return np.log((np.exp(logs) + floor) / (1 + 3 * floor))

    ours = terms(judge(0.3, 0.2, floor), ANSWERS, jnp.asarray(difference))
    expected = (
        reference(),
        (reference(d=h) - reference(d=-h)) / (2 * h),
        (reference(d=h) - 2 * reference() + reference(d=-h)) / h**2,
        (reference(threshold=h) - reference(threshold=-h)) / (2 * h),
        (reference(noise=h) - reference(noise=-h)) / (2 * h),
        floor / (1 + 3 * floor) / np.exp(reference()),
    )
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-4)


def test_a_badly_predicted_answer_still_pulls():
    slope = jax.jit(jax.grad(likelihood.log_likelihood, 2))(judge(0.3, 0.04), 1, jnp.asarray(-10.0))
    assert slope == pytest.approx(10.3 / (2 * 0.04**2), rel=1e-3)


def test_predicted_answers_integrate_over_the_difference():
    draws = stats.norm(0.4, 0.7).ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = answer_table(draws, 0.3, 0.1 * np.sqrt(2)).mean(1)
    ours = jax.jit(likelihood.probabilities)(judge(0.3, 0.1), jnp.asarray(0.4), 0.49)
    np.testing.assert_allclose(ours, expected, atol=1e-4)


@pytest.mark.parametrize(("name", "order"), [("matern32", 1.5), ("matern52", 2.5)])
def test_matern_is_the_bessel_form_with_a_finite_gradient_at_zero(name, order):
    points, lengthscale = np.random.default_rng(0).random((6, 3)), np.array([0.3, 0.5, 2.0])
    r = np.sqrt(2 * order) * np.linalg.norm((points[1:] - points[0]) / lengthscale, axis=1)
    expected = 3 * 2 ** (1 - order) / special.gamma(order) * r**order * special.kv(order, r)

    def row(lengthscale):
        return Kernel(KERNELS.built_in[name](), lengthscale, jnp.asarray(3.0))(points[:1], points)[
            0
        ]

    np.testing.assert_allclose(row(jnp.asarray(lengthscale)), [3, *expected], rtol=1e-5)
    assert np.isfinite(jax.jit(jax.jacobian(row))(jnp.asarray(lengthscale))).all()
