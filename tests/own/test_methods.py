"""Methods as values, and settings that would do nothing."""

import collections
import dataclasses
import functools
import re

import golden
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import yaml
from support import KEY, OUR_METHODS, assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.acquisition.eubo import Qeubo
from cpbo_jax.config import presets
from cpbo_jax.sweep.api import make_job, planned

BOUNDS = [(0, 1), (0, 1)]


@dataclasses.dataclass(frozen=True)
class Hopeful:
    beta: float = 1.0

    def __call__(self, key, posterior, method):
        return hopeful(key, posterior, method, self.beta)


def hopeful(key, posterior, method, beta=1.0):
    def score(candidates, references):
        pair = posterior.pair(candidates, references)
        return pair.difference + beta * jnp.sqrt(pair.variance)

    return score


class Stayer:
    def __init__(self, bounds, seed):
        self.point = np.array(bounds)[:, 0]

    def ask(self, reference):
        return self.point

    def tell(self, candidate, reference, answer):
        pass

    def best(self):
        return self.point


def votes(key, duel, oracle):
    """Recorded answers know nothing of a threshold."""
    return 1 if float(duel.candidate[0]) > float(duel.reference[0]) else -1


def job(**settings):
    return make_job("branin", settings).identity.job


def test_a_method_holds_its_own_fields_and_its_real_numbers_are_its_leaves():
    ours, theirs = cpbo.method("cpbo"), cpbo.method("eubo")
    assert ours.acquisition.greed == 0.25
    assert not hasattr(theirs.acquisition, "greed")
    assert not hasattr(ours.model, "clip")
    assert {type(leaf) for leaf in jax.tree.leaves((ours, theirs))} == {float}
    assert jax.tree.leaves(cpbo.method("evolution")) == []
    with pytest.raises(dataclasses.FrozenInstanceError):
        ours.acquisition.greed = 1.0


@pytest.mark.parametrize("name", OUR_METHODS)
def test_a_method_is_the_job_of_its_name(name):
    assert job(method=cpbo.method(name)) == job(method=name)


def test_a_changed_method_is_the_job_of_its_settings():
    plain, bold = cpbo.method("cpbo"), cpbo.method("cpbo", {"acquisition.greed": 1.0})
    greedy = dataclasses.replace(plain.acquisition, greed=1.0)
    assert dataclasses.replace(plain, acquisition=greedy) == bold
    assert job(method=bold) == job(**{"acquisition.greed": 1}) != job(method=plain)

    papers = cpbo.method("cpbo_paper")
    other = dataclasses.replace(papers, acquisition=Qeubo(samples=1000))
    assert make_job("branin", {"method": other}).config.method.acquisition == other.acquisition

    tied = dataclasses.replace(cpbo.method("muc").model, ties=True, gamma_spread=1.0)
    method = dataclasses.replace(cpbo.method("muc"), model=tied)
    assert job(method=method) == job(**{"method": "muc", "model.ties": True})

    own = {"acquisition.name": hopeful, "acquisition.beta": 2.0}
    assert job(method=cpbo.method("cpbo", own)) == job(**own)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sigma": -1.0}, "model.sigma must be"),
        ({"trust": 0.9}, "model.trust would change nothing"),
    ],
)
def test_a_replaced_field_is_checked_where_the_method_is_used(change, words):
    plain = cpbo.method("cpbo")
    wrong = dataclasses.replace(plain, model=dataclasses.replace(plain.model, **change))
    with pytest.raises(cpbo.InputError, match=words):
        cpbo.optimiser(BOUNDS, wrong)


def test_a_method_runs_in_a_benchmark_and_its_command_is_recorded(tmp_path):
    bold = cpbo.method("cpbo", {"acquisition.greed": 1.0})
    runs = cpbo.benchmark("branin", bold, 2, label="bold", out=tmp_path)
    expected = cpbo.benchmark("branin", seeds=2, settings={"acquisition.greed": 1.0})
    assert set(runs.method) == {"bold"}
    np.testing.assert_array_equal(runs.inference_regret, expected.inference_regret)
    (script,) = tmp_path.glob("*/sweep-*.sh")
    assert "acquisition.greed=1.0" in script.read_text()


def test_a_method_may_be_an_argument_of_a_trace():
    def learned(method):
        optimiser = cpbo.optimiser(BOUNDS, method)
        state = optimiser.init(KEY)
        query = optimiser.query(state, state.start)
        return optimiser.model(optimiser.tell(KEY, state, query, 1)).sigma

    methods = [
        cpbo.method("cpbo", {"model.sigma": sigma, "model.learn_sigma": False})
        for sigma in (0.1, 0.7)
    ]
    stacked = jax.tree.map(lambda *leaves: jnp.array(leaves), *methods)
    np.testing.assert_allclose(jax.jit(jax.vmap(learned))(stacked), [0.1, 0.7], rtol=1e-6)


def test_the_fields_of_a_users_class_are_keys():
    given = {"seeds": 2, "iterations": 6, "settings": {"stepwise": True}}
    by_key = cpbo.benchmark(acquisition=Hopeful, grid={"acquisition.beta": [0.5, 3.0]}, **given)
    by_value = cpbo.benchmark(grid={"acquisition": [Hopeful(0.5), Hopeful(3.0)]}, **given)
    pd.testing.assert_frame_equal(by_key, by_value)
    function = cpbo.benchmark(acquisition=hopeful, grid={"acquisition.beta": [0.5, 3.0]}, **given)
    ours, expected = (
        runs.groupby("acquisition.beta").inference_regret.sum() for runs in (by_key, function)
    )
    np.testing.assert_allclose(ours, expected, rtol=1e-5)
    assert ours.nunique() == 2
    replaced = dataclasses.replace(cpbo.method("cpbo"), acquisition=Hopeful(3.0))
    assert job(method=replaced) == job(acquisition=Hopeful(3.0))


def test_the_config_that_is_printed_has_the_keys_of_the_method_alone():
    shown = yaml.safe_load(command("sweep", "method=eubo", "--cfg", "job").stdout)
    method = cpbo.method("eubo")
    assert shown["model"] == method.model.values()
    assert shown["acquisition"] == {
        "name": "eubo",
        "search": "refine",
        "candidates": 128,
        "rounds": 2,
    }
    assert shown["strategy"] == {"name": "consecutive"}
    assert not {"gamma", "learn_gamma", "trust", "samples"} & shown["model"].keys()
    duels = command("sweep", "strategy=standard", "oracle.grades=5", "--cfg", "job")
    assert yaml.safe_load(duels.stdout)["acquisition"] == {"name": "mes", "contenders": 64}
    assert yaml.safe_load(duels.stdout)["model"]["graded"]
    one = command("sweep", "method=qei", "--cfg", "job", "--resolve", "-p", "acquisition")
    assert yaml.safe_load(one.stdout) == cpbo.method("qei").acquisition.values()
    assert_refused(command("sweep", "--cfg", "job", "-p", "nope"), "no nope")


@pytest.mark.parametrize("acquisition", ["eubo", hopeful])
def test_an_acquisition_takes_the_place_of_a_presets_network(acquisition):
    found, expected = (
        make_job("branin", {"method": name, "acquisition.name": acquisition}).identity.settings
        for name in ("cpbo_learned", "cpbo")
    )
    assert found | {"method": "cpbo"} == expected


IDLE = [
    ({"method": "eubo"}, "acquisition.greed", 1.0),
    ({"method": "cpbo_learned"}, "acquisition.candidates", 64),
    ({"method": "evolution"}, "model.sigma", 0.1),
    ({}, "model.trust", 0.5),
    ({}, "oracle.distribution", "gumbel"),
    ({}, "oracle.lapse_spread", 1.0),
    ({"optimiser.name": Stayer}, "model.sigma", 0.1),
    ({"optimiser.name": Stayer}, "acquisition.name", "eubo"),
    ({"optimiser.name": Stayer}, "method", "eubo"),
    ({"method": "eubo"}, "model.learn_gamma", True),
    (
        {"acquisition.policy": lambda key, seen, memory: (seen.best, memory)},
        "acquisition.name",
        "eubo",
    ),
    ({"oracle.tie_share": 0.3}, "oracle.gamma", 0.1),
    ({"oracle.name": votes}, "oracle.gamma", 0.04),
    ({}, "strategy.window", 3),
    ({}, "acquisition.contenders", 16),
    ({"method": "cpbo_contest", "strategy": "winner"}, "acquisition.contenders", 16),
    ({"method": "cpbo_contest", "strategy": "standard"}, "acquisition.rivals", 8),
    ({"strategy": "standard"}, "acquisition.form", "literal"),
    ({"strategy": "best_of", "strategy.options": 2}, "acquisition.greed", 1.0),
]


@pytest.mark.parametrize(("given", "key", "value"), IDLE)
def test_a_key_that_would_change_nothing_is_refused(given, key, value):
    with pytest.raises(cpbo.InputError, match=re.escape(f"{key} would change nothing, since")):
        cpbo.benchmark(settings=given | {key: value})


def test_the_core_refuses_them_too():
    settings = {"method": "eubo", "model.learn_gamma": True}
    for call in (
        lambda: cpbo.method(settings=settings),
        lambda: cpbo.optimiser(BOUNDS, settings=settings),
        lambda: cpbo.fit(KEY, BOUNDS, [[0, 0]], [[1, 1]], [1], settings=settings),
        lambda: cpbo.environment(2, settings=settings),
    ):
        with pytest.raises(cpbo.InputError, match="learn_gamma would change nothing"):
            call()


def test_in_a_grid_a_key_must_act_somewhere_and_makes_no_twins_elsewhere(tmp_path):
    def sweep(*overrides):
        return command("sweep", "-m", "--dry-run", *overrides, cwd=tmp_path)

    assert_refused(sweep("method=eubo", "acquisition.greed=0,1"), "acquisition.greed", "eubo")
    assert_refused(sweep("method=evolution", "+experiment=sigma"), "model.sigma")
    assert "4 cells in 3 jobs" in sweep("method=cpbo,eubo", "acquisition.greed=0,1").stdout
    grid = {"acquisition": ["eubo", hopeful], "acquisition.beta": [1.0, 2.0]}
    assert len(planned({}, grid, None)[1].jobs) == 3
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("key", "values", "acting"),
    [
        ("greed", [0.0, 1.0], "consecutive winner multiple recall adaptive best_of"),
        ("contenders", [16, 32], "standard adaptive best_of"),
    ],
)
def test_a_key_makes_jobs_under_the_strategies_that_ask_for_it(key, values, acting):
    strategies = presets.names("strategy")
    jobs = planned({}, {"strategy": strategies, f"acquisition.{key}": values}, None)[1].jobs
    counts = collections.Counter(each.identity.flat["strategy.name"] for each in jobs)
    assert counts == {name: 2 if name in acting.split() else 1 for name in strategies}


def test_a_method_keeps_the_keys_of_every_strategy_until_it_meets_one():
    own = cpbo.method("cpbo", {"acquisition.contenders": 0, "acquisition.greed": 1.0})
    assert cpbo.optimiser(BOUNDS, own, strategy="standard").method.acquisition.greed == 1.0
    with pytest.raises(cpbo.InputError, match="contenders would change nothing"):
        cpbo.optimiser(BOUNDS, own)


def test_a_suites_key_that_a_method_lacks_stays_out_of_its_recorded_command():
    axes = [planned({"method": name}, {}, "suite_high")[0] for name in ("cpbo", "evolution")]
    assert ["model.refit" in each for each in axes] == [True, False]


def test_a_key_may_interpolate_the_default_of_a_part(tmp_path):
    given = "acquisition.name=qei", "seeds=${acquisition.samples}", "out=out/${model.sigma}"
    assert "64 of 64 runs" in command("sweep", "--dry-run", *given, cwd=tmp_path).stdout


@pytest.mark.parametrize("preset", ["cpbo", "cpbo_paper"])
@pytest.mark.parametrize(
    ("name", "samples"), [("hallucination", 1000), ("mpes", 2048), ("qeubo", 512), ("qei", 64)]
)
def test_an_acquisition_has_its_own_defaults_under_any_preset(preset, name, samples):
    chosen = cpbo.method(preset, {"acquisition.name": name}).acquisition
    assert chosen.samples == samples
    assert chosen.candidates == 128


def test_a_judge_of_recorded_votes_is_given_no_threshold_and_no_noise(tmp_path):
    given = {"seeds": 3, "iterations": 4, "judge": votes, "out": tmp_path}
    runs = cpbo.benchmark(grid={"method": ["cpbo", "random"]}, **given)
    assert runs[["gamma_true", "noise", "choice_accuracy"]].isna().all().all()
    assert len(cpbo.standings(runs)) == 2
    cpbo.write_report(tmp_path)
    tables = (tmp_path / "report" / "tables.md").read_text()
    assert "votes" in tables
    assert "γ_true =" not in tables


def _first_with_each(prefix):
    """Presets share models, and a model acts alike in all that hold it."""
    parts = {repr(getattr(cpbo.method(n), prefix)): n for n in OUR_METHODS[::-1]}
    return [(prefix, name) for name in parts.values()]


def beliefs(key, evidence):
    return jnp.sum(evidence.mean)


def changes_the_run(settings, changes):
    """For each change. A search may land on one point after all, so the model's mean counts too.

    That takes a metric and so a program of its own, where the points alone share the golden runs'.
    """

    @functools.cache
    def outcome(key, metric):
        given = {"precision": "float64", "oracle.gamma": 0.01} | settings
        given |= {key: changes[key]} if key else {}
        runs = cpbo.benchmark(seeds=2, metric=metric, settings=given, queries=True)
        return (
            runs.beliefs.iloc[-1] if metric else np.hstack([*runs.candidate, *runs.recommendation])
        )

    def differs(key, metric):
        return not np.array_equal(outcome(key, metric), outcome(None, metric), equal_nan=True)

    return {key: differs(key, None) or differs(key, beliefs) for key in changes}


# A bound acts once it binds.
BINDING = {"lengthscale_max": 0.1, "clip": 0.01, "popbo_beta": 0.01}


@pytest.mark.parametrize(
    ("prefix", "name"), [*_first_with_each("model"), *_first_with_each("acquisition")]
)
def test_every_real_number_of_a_preset_changes_its_runs(prefix, name):
    part = getattr(make_job("branin", golden.CASES[name]).config.method, prefix)
    binding = BINDING | {"lengthscale_min": min(5.0, getattr(part, "lengthscale_max", 5.0))}
    changes = {
        f"{prefix}.{key}": binding.get(key, (0.3 * np.array(value or 1.0)).tolist())
        for key, value in part.values().items()
        if isinstance(value, float | tuple) and key != "lengthscale_growth"
    }
    assert changes_the_run(golden.CASES[name], changes) == dict.fromkeys(changes, True)


def test_the_growth_of_the_lengthscale_acts_outside_two_dimensions():
    given = {"problem": "hartmann3", "method": "random", "iterations": 4}
    assert all(changes_the_run(given, {"model.lengthscale_growth": 0.1}).values())
