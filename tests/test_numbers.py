"""Inputs on which a number could be wrong with no sign of it."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import support
from support import KEY, python

import cpbo_jax as cpbo
from cpbo_jax import miscompile
from cpbo_jax.config import composing, presets
from cpbo_jax.sweep.api import make_job

SQUARE = [(0, 1)] * 2
_LARGE = """
import jax, jax.numpy as jnp, numpy as np, cpbo_jax as cpbo
from cpbo_jax.check import batches
print(batches.batches_against_pieces())

points = np.random.default_rng(0).random((40_000, 3), np.float32)
prior = lambda x: -jnp.sum(jnp.array([1.0, 2.0, 3.0]) * (x - 0.3) ** 2)
answers = points[:8], points[8:16], [1, -1] * 4
model = cpbo.fit(jax.random.key(0), [(0, 1)] * 3, *answers, prior=prior)
print(np.abs(model.mean(points) - np.hstack([*map(model.mean, np.split(points, 80))])).max())

def accuracy(pairs):
    runs = cpbo.benchmark("hartmann3", "random", 2, final=True, settings={"metric.pairs": pairs})
    return runs.ordinal_accuracy
print(np.abs(accuracy(20_000) - accuracy(2048)).max())
"""


def test_large_batches_equal_their_pieces_under_xlas_own_defaults():
    result = python("-c", _LARGE, XLA_FLAGS="")
    assert result.returncode == 0, result.stderr
    batches, mean, accuracy = map(float, result.stdout.split())
    assert (batches < 1e-4, mean < 1e-3, accuracy < 0.04) == (True, True, True), result.stdout


@pytest.mark.skipif(not miscompile.AFFECTED, reason="this JAX needs no way round")
def test_short_sums_that_are_written_out_keep_their_values_and_gradients():
    def function(x, flag):
        inner = jax.lax.cond(
            flag, lambda: jnp.linalg.norm(x, axis=0), lambda: jax.nn.relu(x).sum(0)
        )
        return inner @ inner + jnp.sum(x**3) + jnp.sum(jnp.tile(x[0], 20)) + jnp.sum(x > 0)

    x, safe = jax.random.normal(KEY, (3, 2)), miscompile.avoided(function)
    for flag in (True, False):
        found, expected = (jax.jit(jax.value_and_grad(f))(x, flag) for f in (safe, function))
        jax.tree.map(lambda *both: np.testing.assert_allclose(*both, 1e-5), found, expected)
    assert str(jax.make_jaxpr(safe)(x, True)).count("reduce_sum") == 1


@pytest.mark.parametrize(
    ("method", "strategy"), [("evolution", "winner"), ("popbo", "consecutive")]
)
def test_a_method_without_a_variance_is_stored_and_reported(tmp_path, method, strategy):
    runs = cpbo.benchmark("branin", method, 2, 3, out=tmp_path)
    assert (set(runs.strategy), runs.failed.any()) == ({strategy}, False)
    assert cpbo.write_report(tmp_path) == []


def test_a_preset_has_its_authors_strategy_unless_one_is_named(tmp_path):
    own = {m: composing.compose({"method": m})["strategy"]["name"] for m in presets.names("method")}
    assert {m for m in own if own[m] != "consecutive"} == {"evolution", "hallucination"}
    named = make_job("branin", {"strategy": "consecutive", "method": "evolution"})
    assert named.identity.flat["strategy.name"] == "consecutive"
    for extra, expected in [
        ([], {"cpbo consecutive", "evolution winner"}),
        (["strategy=consecutive"], {"cpbo consecutive", "evolution consecutive"}),
        (["+experiment=main", "problem=branin"], {"cpbo consecutive", "evolution consecutive"}),
        (
            ["strategy=winner,consecutive"],
            {f"{m} {s}" for m in ("cpbo", "evolution") for s in ("winner", "consecutive")},
        ),
    ]:
        out = tmp_path / str(len(extra) + len(expected))
        given = ["-m", "method=cpbo,evolution", "seeds=1", "iterations=2", f"out={out}", *extra]
        assert support.cpbo("sweep", *given).returncode == 0
        runs = cpbo.load_results(out)
        assert set(runs.method + " " + runs.strategy) == expected


def _holed(x):
    """NaN on a strip of 0.02% of the box, which the utility's probes happen to miss."""
    return jnp.where(jnp.abs(x[0] - 0.1007) < 1e-4, jnp.nan, 1 - jnp.sum((x - 0.7) ** 2))


def _raising(x):
    if abs(float(x[0]) - 0.1007) < 5e-4:
        raise ValueError("math domain error")
    return 1 - np.sum((x - 0.7) ** 2)


@pytest.mark.filterwarnings("ignore:some runs have no accuracies")
@pytest.mark.parametrize("utility", [_holed, _raising])
def test_a_metric_never_costs_a_run_its_regret(utility):
    settings = {"metric.pairs": 20_000 if utility is _holed else 2048}
    problem = cpbo.Problem("holed", utility, SQUARE, best=1)
    runs = cpbo.benchmark(problem, seeds=3, iterations=6, final=True, settings=settings)
    assert runs.inference_regret.notna().all() and not runs.failed.any()
    assert (runs.ordinal_accuracy > 0.5).all() == (utility is _holed)


def test_a_flat_utility_has_no_ordinal_accuracy():
    with pytest.warns(RuntimeWarning, match="ties 100%"):
        runs = cpbo.benchmark(
            cpbo.Problem("flat", lambda x: 0 * x[0], SQUARE, 0), seeds=2, final=True
        )
    assert runs.ordinal_accuracy.isna().all() and (runs.inference_regret == 0).all()


def test_bounds_that_float32_cannot_resolve_are_refused_with_constraints_too():
    with pytest.raises(cpbo.InputError, match="too narrow for their size"):
        cpbo.optimiser([(1e7, 1e7 + 2), (0, 1)], constraints=["x1 + x2 <= 10000001.5"])


@pytest.mark.parametrize("key", ["model.gamma", "model.sigma", "acquisition.greed"])
def test_a_traced_setting_that_would_be_refused_fails_the_state(key):
    def failed(value):
        return cpbo.optimiser(SQUARE, settings={key: value}).init(KEY).failed

    found = jax.jit(jax.vmap(failed))(jnp.array([0.1, 0.0, -1.0, jnp.nan]))
    assert found.tolist() == [False, key != "acquisition.greed", True, True]


def test_a_fit_with_a_traced_gamma_of_0_is_nan():
    def sigma(gamma):
        pairs = np.random.default_rng(0).random((2, 4, 2))
        return cpbo.fit(KEY, SQUARE, *pairs, [1, -1, 1, 1], settings={"model.gamma": gamma}).sigma

    compiled = jax.jit(sigma)
    assert np.isnan(compiled(0.0)) and compiled(0.4) > 0


def test_the_scale_of_a_prior_does_not_matter():
    def mean(scale):
        settings = {
            "model.prior": lambda x, unit: -unit * jnp.sum((x - 0.3) ** 2),
            "model.unit": scale,
        }
        optimiser = cpbo.optimiser(SQUARE, settings=settings)
        return optimiser.model(optimiser.init(KEY)).mean(support.probes())

    plain = mean(1.0)
    assert np.ptp(plain) > 1
    for scale in (1e25, 1e-30):
        np.testing.assert_allclose(mean(scale), plain, atol=1e-4)


class Decaying:
    weight, calls = 1.0, 0

    def __call__(self, key, posterior, method):
        self.weight *= 0.8
        return lambda new, old: self.weight * posterior.pair(new, old).variance


class Switching(Decaying):
    def __call__(self, key, posterior, method):
        self.calls += 1
        return lambda new, old: posterior.pair(new, old)[int(self.calls > 10)]


class Lazy:
    weight = None

    def __call__(self, key, posterior, method):
        self.weight = self.weight or 2.0
        return lambda new, old: self.weight * posterior.pair(new, old).variance


def _drawing(key, posterior, method):
    return lambda new, old: np.random.default_rng().random() * posterior.pair(new, old).variance


@pytest.mark.parametrize("acquisition", [Decaying(), Switching(), _drawing])
def test_a_part_that_keeps_state_in_python_is_refused(acquisition):
    with pytest.raises(cpbo.InputError, match=r"changes from call to call.*`memory`"):
        make_job("branin", {"acquisition.name": acquisition})


def test_a_part_may_fill_a_cache_at_its_first_call():
    assert (
        "Lazy" in make_job("branin", {"acquisition.name": Lazy()}).identity.flat["acquisition.name"]
    )


class Climber:
    def __init__(self, bounds, seed, step=0.01):
        self.low, self.high = np.transpose(bounds)
        self.random, self.step = np.random.default_rng(seed), step * (self.high - self.low)

    def ask(self, reference):
        point = self.random.normal(self.top, self.step).clip(self.low, self.high)
        return point if reference is not None else (point, self.top)

    def tell(self, candidate, reference, answer):
        self.top = candidate if answer > 0 else reference

    def best(self):
        return self.top


@pytest.mark.parametrize("strategy", ["winner", "standard"])
@pytest.mark.parametrize(
    "problem",
    [
        cpbo.Problem(
            "bake",
            lambda x: x[0] / 4 + x[1],
            {"heat": {"low": 0, "high": 4, "step": 1}, "tin": {"choices": ["glass", "steel"]}},
        ),
        cpbo.Problem.from_items("sweets", [[0, 1], [1, 0], [2, 2], [3, 1]], [0, 1, 3, 2]),
    ],
    ids=["choices", "items"],
)
def test_an_outside_optimiser_gets_pairs_of_bounds_and_may_snap_to_its_reference(problem, strategy):
    given = {"optimiser": Climber, "strategy": strategy, "queries": True}
    runs = cpbo.benchmark(problem, seeds=2, iterations=5, **given)
    assert len(runs) == 10 and not runs.failed.any()
    assert (np.stack(runs.candidate) != np.stack(runs.reference)).any(1).all()


def test_a_judge_that_is_almost_right_is_told_what_it_returned():
    with pytest.raises(cpbo.InputError, match="but returned") as refusal:
        make_job("branin", {"oracle.name": lambda key, duel, _: jnp.tanh(2 * duel.difference)})
    assert -1 < float(re.search(r"returned (\S+)", str(refusal.value))[1]) < -0.99
