"""How sure a fit is of its optimum, from joint draws of the utility.

The draws are made under several kernels, since a few dozen answers hardly fix the lengthscales. A
fit finds some pattern even in coin flips, so it is also weighed against a judge who answers at
random. `experiments/studies.py` tests both on simulated studies.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import xlogy

from cpbo_jax.acquisition.crashes import safe
from cpbo_jax.model.comparisons import SAME
from cpbo_jax.model.gp import kernel_draws, likelihood
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.model.maths.linalg import cholesky
from cpbo_jax.numerics import seeded
from cpbo_jax.space.domain import Domain
from cpbo_jax.space.space import Setting
from cpbo_jax.study import engine
from cpbo_jax.study.engine import StudyModel

_NOISE_ODDS = 0.7  # that the answers are noise, before any is seen
_KERNELS, _DRAWS, _SPREAD, _LEADERS, _NEAR = 8, 1000, 256, 62, 256


class Uncertainty(NamedTuple):
    optima: np.ndarray  # draws of the optimum, in the cube
    noise: float  # the chance that the answers are noise
    better_left: float  # that some setting is noticeably better than the best
    beats: float  # that the best is better than the baseline


def _evidence(key: Array, posterior: Posterior) -> Array:
    """The ELBO, less the log likelihood of a judge who uses each grade as often, by a coin."""
    data = posterior.data
    pair = posterior.pair(data.points[data.candidate], data.points[data.reference])
    terms = likelihood.expected_terms(
        key, 32, posterior.judge.of(data.judge), data.answer, *pair[:2]
    )
    fitted = terms.value @ data.weight
    mean, root = posterior.whitened_mean, posterior.whitened_root
    kl = (jnp.sum(root**2) + mean @ mean - len(mean)) / 2 - jnp.linalg.slogdet(root)[1]
    levels = jnp.arange(1 + posterior.judge.grades // 2)
    counts = (levels[:, None] == jnp.abs(data.answer)) @ data.weight
    shares = counts / jnp.maximum(jnp.sum(counts), 1) / jnp.where(levels == SAME, 1, 2)
    return fitted - kl - jnp.sum(xlogy(counts, shares))


def _draws(
    count: int,
    seed: Array,
    settings: GaussianProcess,
    posterior: Posterior,
    domain: Domain,
    named: Array,
) -> tuple[Array, ...]:
    """Joint draws on points all over the space, and again with more where the first ones peaked.

    `named` holds the best and the baseline, which may lie outside the domain.
    """
    keys, domain = jax.random.split(seeded(seed), 6), safe(domain, posterior.data)

    def drawn(key: Array, model: Posterior, points: Array, times: int) -> Array:
        at = model.project(jnp.vstack([named[1:], points]))
        jitter = 1e-8 * model.magnitude * jnp.eye(len(at.mean))
        root = cholesky(model.covariance(at, at) + jitter)
        return at.mean + jax.random.normal(key, (times, len(root))) @ root.T

    known, mask = posterior.landmarks
    means = jnp.where(mask, posterior.mean(known), -jnp.inf)
    _, order = lax.top_k(means, min(_LEADERS, len(known)))
    leaders = domain.snap(jnp.clip(jnp.where(mask[order, None], known[order], named[0]), 0, 1))
    anywhere = domain.snap(domain.spread(shifted_lattice(keys[0], count, domain.dim)))
    points = jnp.vstack([named[:1], leaders, anywhere])
    rough = points[jnp.argmax(drawn(keys[1], posterior, points, _NEAR)[:, 1:], 1)]
    steps = np.geomspace(0.01, 0.25, _NEAR)[:, None] * jax.random.normal(keys[2], rough.shape)
    points = jnp.vstack([points, domain.snap(jnp.clip(rough + steps, 0, 1))])
    models = kernel_draws.draws(keys[5], settings, posterior, _KERNELS)
    each = jax.random.split(keys[3], _KERNELS), models
    values = lax.map(lambda one: drawn(one[0], one[1], points, _DRAWS // _KERNELS), each)
    values = values.swapaxes(0, 1).reshape(_DRAWS, -1)  # so that any stretch has all kernels
    optima = points[jnp.argmax(values[:, 1:], 1)]
    short, lead = jnp.max(values[:, 1:], 1) - values[:, 1], values[:, 1] - values[:, 0]
    return optima, anywhere, short, lead, _evidence(keys[4], posterior)


def of_optimum(fitted: StudyModel, baseline: Setting | None) -> Uncertainty:
    space, best = fitted.space, fitted.best
    named = np.array([space.encode(best), space.encode(baseline or best)])
    arguments = fitted.seed, fitted.settings, fitted.posterior, fitted.domain(), named
    count = 1024 if space.roster else _SPREAD
    optima, anywhere, short, lead, evidence = engine.call(_draws, *arguments, static=(count,))
    noise = float(_NOISE_ODDS / (_NOISE_ODDS + np.exp(min(evidence, 50.0))))
    lost = round(noise * _DRAWS)
    return Uncertainty(
        np.vstack([np.resize(anywhere, (lost, space.dim)), optima[lost:]]),
        noise,
        noise + (1 - noise) * float(np.mean(short > fitted.noticeable)),
        0.0 if baseline == best else noise / 2 + (1 - noise) * float(np.mean(lead > 0)),
    )
