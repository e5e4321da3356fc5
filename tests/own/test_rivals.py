"""The real libraries. Those that are not installed are skipped; `make rivals` runs all four."""

import importlib.metadata
import importlib.util

import numpy as np
import pytest
from support import assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.errors import NotApplicable
from cpbo_jax.rivals import botorch_rust
from cpbo_jax.simulation.rivals import RIVALS
from cpbo_jax.sweep.api import make_job

NEEDS = {"botorch": "botorch", "optuna": "optuna_dashboard"}
EACH = [
    pytest.param(
        name, marks=pytest.mark.skipif(not importlib.util.find_spec(module), reason="not installed")
    )
    for name, module in (dict.fromkeys(RIVALS, "numpy") | NEEDS).items()
]
BOWL = cpbo.Problem("bowl", lambda x: -np.mean((x - [8, 1, 9, 2]) ** 2) / 50, [(0, 10)] * 4, 0)
SEEDS = 8
SHARP = {"oracle.gamma": 0.0, "strategy": "winner"}


@pytest.mark.parametrize("name", EACH)
def test_a_rival_beats_random_queries_from_the_same_first_pairs(name):
    """With the answers' sign the wrong way round, it would ask about the worst corner."""
    theirs, uniform = (
        cpbo.benchmark(BOWL, each, seeds, 20, settings=SHARP, queries=True)
        for each, seeds in ((name, SEEDS), ("random", 60))
    )
    assert set(theirs.method) == {name}
    for column in ("candidate", "reference", "answers"):
        first = [np.stack(runs[runs.iteration == 1][column][:SEEDS]) for runs in (theirs, uniform)]
        np.testing.assert_allclose(*first, atol=1e-5)
    last, chance = (runs[runs.iteration == 20] for runs in (theirs, uniform))
    assert last.simple_regret.mean() < 0.7 * chance.simple_regret.mean()
    assert last.inference_regret.mean() < chance.simple_regret.mean()


@pytest.mark.parametrize("name", EACH)
def test_a_seed_fixes_a_chain_with_ties_and_leaves_the_global_generator_alone(name):
    np.random.seed(1)
    settings = {"oracle.gamma": 0.15, "oracle.grades": 5}
    runs = [cpbo.benchmark(BOWL, name, 1, 6, settings=settings, queries=True) for _ in range(2)]
    np.testing.assert_array_equal(*(np.stack(each.candidate) for each in runs))
    np.testing.assert_array_equal(np.stack(runs[0].reference)[1:], np.stack(runs[0].candidate)[:-1])
    assert not runs[0].failed.any()
    assert np.random.random() == np.random.RandomState(1).random()


@pytest.mark.parametrize("step", ["ask", "tell", "best"])
def test_a_crash_costs_one_run(monkeypatch, step):
    class Panic(BaseException):
        pass

    sound, calls = getattr(botorch_rust.Adapter, step), iter(range(100))

    def crashing(*given):
        if next(calls) == 1:
            raise Panic("out of bounds")
        return sound(*given)

    monkeypatch.setattr(botorch_rust.Adapter, step, crashing)
    with pytest.warns(RuntimeWarning) as warned:
        runs = cpbo.benchmark(BOWL, "botorch_rust", 3, 6, final=True)
    assert list(runs.failed) == [True, False, False]
    assert "a run of botorch_rust failed: out of bounds" in str(warned[0].message)


def test_a_rivals_version_is_in_its_id_and_its_absence_is_explained(monkeypatch, tmp_path):
    def job():
        return make_job("branin", {"method": "glisp"}).identity.job

    before = job()
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "99")
    assert job() != before
    monkeypatch.undo()
    monkeypatch.setattr(RIVALS["glisp"], "packages", ("no-such-package",))
    assert_refused(command("sweep", "method=glisp", f"out={tmp_path}"), "no-such-package", "rivals")


def test_what_a_rival_cannot_do_is_refused():
    with pytest.raises(NotApplicable, match="glisp needs strategy=consecutive or winner"):
        cpbo.benchmark("branin", "glisp", settings={"strategy": "standard"})
    with pytest.raises(cpbo.InputError, match="brings its own model"):
        cpbo.benchmark("branin", "glisp", settings={"model.sigma": 1})
    with pytest.raises(cpbo.InputError, match="another library"):
        cpbo.optimiser([(0, 1)], "glisp")


def test_the_shipped_leaderboard_has_every_rival_on_the_papers_suite():
    last = cpbo.load_leaderboard("main", RIVALS).query("iteration == 30")
    assert (last.groupby("method").problem.nunique() == 7).all()
    assert (last.groupby(["method", "problem"]).seed.nunique() >= 8).all()
