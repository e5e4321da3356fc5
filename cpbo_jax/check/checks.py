"""Each check runs a piece of the core on the default device and returns its largest error."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from cpbo_jax.acquisition import mes
from cpbo_jax.acquisition.max_value import Bins
from cpbo_jax.check import batches, references
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.inference.adam import Adam
from cpbo_jax.model.maths import draws

_SETTINGS = Adam(detail=None, lengthscale=0.2, lengthscale_growth=0.0)
_SIZE = 12


class _Case(NamedTuple):
    inducing: np.ndarray
    tests: np.ndarray
    mean: np.ndarray
    root: np.ndarray  # lower


def _case() -> _Case:
    generator = np.random.default_rng(0)
    root = np.tril(0.1 * generator.normal(size=(_SIZE, _SIZE)), -1) + 0.6 * np.eye(_SIZE)
    points = generator.random((_SIZE + 20, 2))
    return _Case(points[:_SIZE], points[_SIZE:], generator.normal(size=_SIZE), root)


def _posterior_error(case: _Case, mean: np.ndarray, covariance: np.ndarray, kl: float) -> float:
    @jax.jit
    @jax.default_matmul_precision("highest")
    def ours(case: _Case) -> tuple[jax.Array, ...]:
        index = jnp.arange(_SIZE)
        data = Comparisons(
            jnp.asarray(case.inducing), jnp.int32(_SIZE), index, index, index, 0.0 * index
        )
        free = _SETTINGS.first(jax.random.key(0), data)
        free = free._replace(mean=jnp.asarray(case.mean), root=jnp.asarray(case.root.T))
        posterior, q = _SETTINGS.unpack(data, free)
        at = posterior.project(jnp.asarray(case.tests))
        return at.mean, posterior.covariance(at, at), q.kl()

    pairs = zip(ours(case), (mean, covariance, kl), strict=True)
    return float(np.max([np.max(np.abs(np.asarray(a) - np.asarray(b))) for a, b in pairs]))


def posterior_against_numpy() -> float:
    case = _case()

    def kernel(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return references.rbf(left, right, np.array(_SETTINGS.lengthscale), _SETTINGS.scale)

    gram = kernel(case.inducing, case.inducing) + _SETTINGS.jitter * np.eye(_SIZE)
    cross, prior = kernel(case.inducing, case.tests), kernel(case.tests, case.tests)
    whitened = case.root @ case.root.T
    kl = np.trace(whitened) + case.mean @ case.mean - _SIZE - np.linalg.slogdet(whitened)[1]
    mean, covariance = references.whitened_prediction(gram, cross, prior, case.mean, whitened)
    return _posterior_error(case, mean, covariance, kl / 2)


def posterior_against_tfp() -> float:
    """Raises ImportError without a TensorFlow Probability that works with this JAX."""
    with warnings.catch_warnings(action="ignore"):
        try:
            from tensorflow_probability.substrates import jax as tfp

            kernel = tfp.math.psd_kernels.ExponentiatedQuadratic
        except (ImportError, AttributeError) as error:
            raise ImportError("it needs the `check` extra") from error

        @jax.jit
        def theirs(case: _Case) -> tuple[jax.Array, ...]:
            process = tfp.distributions.VariationalGaussianProcess(
                kernel(np.sqrt(_SETTINGS.scale), np.float64(_SETTINGS.lengthscale)),
                index_points=case.tests,
                inducing_index_points=case.inducing,
                variational_inducing_observations_loc=case.mean,
                variational_inducing_observations_scale=case.root,
                observation_noise_variance=np.float64(0),
                use_whitening_transform=True,
                jitter=_SETTINGS.jitter,
            )
            kl = process.surrogate_posterior_kl_divergence_prior()
            return process.mean(), process.covariance(), kl

        with jax.enable_x64(True):
            expected = jax.device_get(theirs(_case()))
    return _posterior_error(_case(), *expected)


def likelihood_against_scipy() -> float:
    """Relative to the log probability where that is large: it reaches −60,000 here."""
    differences = np.concatenate([np.linspace(-20, 20, 101), np.linspace(-0.6, 0.6, 101)])
    judge = likelihood.Judge(jnp.asarray(0.3), jnp.asarray(0.04), jnp.asarray(0.0))
    ours = jax.jit(likelihood.log_likelihood)(judge, jnp.arange(-1, 2)[:, None], differences)
    expected = references.log_probabilities(differences, 0.3, 0.04)
    return float(np.max(np.abs(np.asarray(ours) - expected) / np.maximum(1, -expected)))


def mes_error(
    form: str,
    mean: np.ndarray,
    covariance: np.ndarray,
    values: np.ndarray,
    rejections: int = 400_000,
) -> float:
    """The error of MES for a pair with these moments and equally likely maxima."""
    (own, shared), (_, reference) = covariance
    moments = [
        mean[0] - mean[1],
        own + reference - 2 * shared,
        mean[1],
        reference,
        shared - reference,
    ]
    pair = mes.CentredPair(*jnp.array(moments)[:, None])
    weights = np.full(len(values), 1 / len(values))
    judge = likelihood.Judge(jnp.asarray(0.3), jnp.asarray(0.1), jnp.asarray(0.0))
    bins = Bins(jnp.asarray(values), jnp.asarray(weights))
    with jax.default_matmul_precision("highest"):
        sample = draws.stratified_normal(jax.random.key(0), 1000)
        ours = jax.jit(mes.information, static_argnums=0)(form, judge, pair, bins, *sample)
    expected = references.information(
        form, mean, covariance, (values, weights), 0.3, 0.1, rejections
    )
    return abs(float(ours[0]) - expected)


def mes_against_rejection_sampling() -> float:
    mean, covariance = np.array([0.4, 0.0]), np.array([[2.0, 0.3], [0.3, 0.5]])
    return float(
        np.max([mes_error(f, mean, covariance, np.array([0.3, 1.0, 3.0])) for f in mes.FORMS])
    )


CHECKS: dict[str, tuple[Callable[[], float], float]] = {
    "posterior and KL against NumPy": (posterior_against_numpy, 1e-3),
    "posterior and KL against TensorFlow Probability": (posterior_against_tfp, 1e-3),
    "likelihood against SciPy": (likelihood_against_scipy, 1e-4),
    "MES against rejection sampling": (mes_against_rejection_sampling, 4e-3),
    "large batches against their pieces": (batches.batches_against_pieces, 1e-3),
}
"""Each check with its tolerance in float32."""
