"""Each kind of part on a small fixed case.

A trial shows a part's mistakes before any run, and what it returns is part of a job's identity.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.acquisition.protocol import Method, Observation
from cpbo_jax.acquisition.uniform import Uniform
from cpbo_jax.errors import Broken
from cpbo_jax.loop.costs import Costs, Ledger, usage
from cpbo_jax.loop.proposal import Context
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.fitted import Model
from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.gp.hyperparameters import LENGTHSCALES
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.inference import sites
from cpbo_jax.model.maths.linalg import factors
from cpbo_jax.model.predictions import UserSurrogate
from cpbo_jax.numerics import seeded
from cpbo_jax.programs import program
from cpbo_jax.simulation import flaws, metrics, oracle
from cpbo_jax.space.domain import Box, Domain

_SIZE, _PADDED, _PROBES = 12, 32, 64


class Case(NamedTuple):
    method: Method
    domain: Domain
    external: tuple[()] | None  # not None if the optimiser is not ours


def _points(case: Case, count: int, seed: int) -> Array:
    uniform = np.random.RandomState(seed).rand(count, case.domain.dim)
    return case.domain.spread(jnp.asarray(uniform))


def _utility(points: Array) -> Array:
    return 1 - 2 * jnp.mean((points - 0.7) ** 2, 1)


def _data(case: Case) -> Comparisons:
    points, index = _points(case, _PADDED, 0), jnp.arange(_PADDED, dtype=jnp.int32)
    gaps = jnp.roll(_utility(points), -1) - _utility(points)
    answers = oracle.classify(gaps, 0.04) if case.method.model.ties else jnp.where(gaps > 0, 1, -1)
    real = (index < _SIZE - 1).astype(jnp.int32)
    first, second, given = (real * x.astype(jnp.int32) for x in (index + 1, index, answers))
    return Comparisons(points, jnp.int32(_SIZE), first, second, given, real.astype(float))


def _process(case: Case) -> GaussianProcess:
    model = case.method.model
    return model if isinstance(model, GaussianProcess) else GaussianProcess(ties=model.ties)


def _posterior(case: Case) -> Any:
    """A made-up one, which saves compiling a fit, unless the surrogate is the user's."""
    model, data = case.method.model, _data(case)
    if isinstance(model, UserSurrogate):
        return model.fitted(seeded(0), data)
    prior = sites.prior_posterior(_process(case), data)
    gram = prior.kernel.gram(data.points, data.mask, 1e-2 * prior.kernel.scale)
    whitener = factors(gram).inverse
    mean = whitener @ jnp.where(data.mask, 6 * _utility(data.points) - 4, 0.0)
    root = jnp.diag(jnp.where(data.mask, 0.3, 1.0))
    return prior._replace(whitener=whitener, whitened_mean=mean, whitened_root=root)


def _prior(part: Any, case: Case) -> Any:
    """Searches reach the corners, and padding lies at the first of them."""
    corners = jnp.outer(jnp.arange(2.0), jnp.ones(case.domain.dim))
    placed = dataclasses.replace(part, domain=case.domain)
    return placed(jnp.vstack([corners, _points(case, _PROBES, 0)]))


def _check_prior(values: Any, case: Case) -> str | None:
    return None if np.isfinite(values).all() else "returns NaN or infinity within the bounds"


def _kernel(part: Any, case: Case) -> Any:
    points, settings = _points(case, _PADDED, 0), _process(case)
    lengthscale = jnp.exp(hyperparameters.initial(settings, case.domain.dim)[LENGTHSCALES])

    def gram(lengthscale: Array) -> Array:
        return part(points[:, None], points[None], lengthscale)

    return gram(lengthscale), jax.grad(lambda x: jnp.sum(gram(x)))(lengthscale)


def _check_kernel(outputs: Any, case: Case) -> str | None:
    gram, gradient = outputs
    if not np.isfinite(gram).all():
        return "returns NaN or infinity"
    if not np.isfinite(gradient).all():
        return "has no finite gradient in the lengthscales; add 1e-12 under any square root"
    tolerance = 1e-4 * np.abs(gram).max()
    if np.abs(gram - gram.T).max() > tolerance or np.linalg.eigvalsh(gram)[0] < -tolerance:
        return "is not symmetric and positive semi-definite"
    return None


def _surrogate(part: Any, case: Case) -> Any:
    posterior = part.fitted(seeded(0), _data(case))
    at = posterior.project(_points(case, 8, 1))
    return at.mean, posterior.covariance(at, at), posterior.judge


def _acquisition(part: Any, case: Case) -> Any:
    posterior = _posterior(case)
    score, reference, further = part.scores(seeded(0), posterior, case.method.model)
    probes, latest = _points(case, _PROBES, 1), posterior.data.points[_SIZE - 2 : _SIZE]
    first = reference(probes) if callable(reference) else reference
    more = first, further and further(probes, latest)
    return score(probes, latest[1:]), *more


def _policy(part: Any, case: Case) -> Any:
    reference, best = _points(case, 2, 1)
    model = Model(Box(jnp.zeros_like(best), jnp.ones_like(best)), _posterior(case))
    seen = Observation(model, reference, best, jnp.int32(10))
    return part.act(seeded(0), seen, part.first_memory())


def _strategy(part: Any, case: Case) -> Any:
    ledger = Ledger(Costs(), jnp.asarray(jnp.inf), usage(_SIZE, _SIZE - 1))
    context = Context(case.domain, _data(case), ledger, Uniform(case.domain))
    if case.external is None:
        context = context._replace(method=case.method, posterior=_posterior(case))
    return jax.lax.map(lambda key: part.propose(key, context), jax.random.split(seeded(0), 8))


def _check_strategy(proposal: Any, case: Case) -> str | None:
    lost = np.isnan(proposal.candidate).any()
    return "names a reference that was never produced" if lost else None


def _judge(part: Any, case: Case, given: oracle.Oracle | None = None) -> Any:
    given = given or oracle.Oracle(0.04, 0.03, grades=case.method.model.feedback.grades)
    cube = _points(case, 8 * _PROBES + 1, 1)
    gaps = jnp.sinh(jnp.linspace(-9, 9, len(cube) - 1)) / 1e3
    utilities, ages = jnp.append(0.5, 0.5 - gaps), jnp.arange(len(cube)) % 3
    shown = flaws.Samples(cube, utilities, gaps, ages, jnp.int32(5), jnp.zeros(()))
    duels, given = oracle.as_perceived(
        seeded(0), jax.tree.map(jnp.asarray, given), case.domain, shown
    )
    duels = duels._replace(iteration=jnp.arange(len(gaps), dtype=jnp.int32) % 60)
    return part(seeded(0), duels, given)


def depends_on(part: Any, case: Case, field: str) -> bool:
    """Whether any of a judge's answers follow this field of its `Oracle`, or of its flaws."""
    low = oracle.Oracle(0.1, 0.1, grades=case.method.model.feedback.grades)
    changed: Any = {field: {"gumbel": True, "grades": 3}.get(field, 0.7)}
    high = low._replace(**changed if field in low._fields else {"flaws": flaws.Flaws(**changed)})
    first, second = (program.call(_judge, part, case, given) for given in (low, high))
    return not np.array_equal(first, second)


def _check_judge(answers: Any, case: Case) -> str | None:
    feedback = case.method.model.feedback
    wrong = answers[~feedback.allows(answers)]
    return f"must return {feedback.scale}, but returned {wrong[0]}" if len(wrong) else None


def _metric(part: Any, case: Case) -> Any:
    cube, posterior = _points(case, _PROBES, 1), _posterior(case)
    points, utility = case.domain.decode(cube), _utility(cube)
    produced = jnp.where(posterior.data.mask, _utility(posterior.data.points), jnp.nan)
    model = Model(case.domain, posterior) if case.external is None else None
    known = points, utility, metrics.gaps(utility), posterior.mean(cube), points[0], produced
    return part(seeded(0), metrics.Evidence(*known, jnp.asarray(0.04), jnp.asarray(0.4), model))


def _check_numbers(outputs: Any, case: Case) -> str | None:
    lost = any(np.isnan(leaf).all() for leaf in jax.tree.leaves(outputs))
    return "returns nothing but NaN" if lost else None


@dataclasses.dataclass(frozen=True)
class SmokeTest:
    run: Callable[[Any, Case], Any]
    complaint: Callable[[Any, Case], str | None] = lambda outputs, case: None

    def check(self, label: str, outputs: Any, case: Case) -> None:
        if complaint := self.complaint(outputs, case):
            raise Broken(f"{label} {complaint}")


SMOKE_TESTS = {
    "prior": SmokeTest(_prior, _check_prior),
    "kernel": SmokeTest(_kernel, _check_kernel),
    "surrogate": SmokeTest(_surrogate, _check_numbers),
    "acquisition": SmokeTest(_acquisition, _check_numbers),
    "policy": SmokeTest(_policy, _check_numbers),
    "strategy": SmokeTest(_strategy, _check_strategy),
    "judge": SmokeTest(_judge, _check_judge),
    "metric": SmokeTest(_metric),
}
