"""Judges like people, against the closed form of each flaw."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import KEY, SQUARE, answer_table

import cpbo_jax as cpbo
from cpbo_jax.loop.proposal import Proposal
from cpbo_jax.report import verdicts
from cpbo_jax.simulation import flaws, oracle
from cpbo_jax.simulation.flaws import Flaws, Samples
from cpbo_jax.sweep.api import make_job

GAMMA, NOISE, KEYS = 0.04, 0.05, jax.random.split(KEY, 40_000)
S = 2**0.5 * NOISE
# In iteration 10, a candidate of 0.8 meets a reference of 0.75 that is four samples old.
SHOWN = Samples(
    jnp.array([[0.9, 0.5], [0.4, 0.5]]),
    jnp.array([0.8, 0.75]),
    jnp.array([0.05]),
    jnp.array([0, 4]),
    jnp.int32(10),
    jnp.asarray(0.5),
)
ANGLES = np.linspace(0, np.pi, 2001)


def by_utilities(key, duel, oracle):
    """A user's judge, with a threshold of its own."""
    seen = duel.candidate_utility - duel.reference_utility
    seen += 2**0.5 * oracle.noise * jax.random.normal(key)
    return jnp.where(abs(seen) <= GAMMA, 0, jnp.sign(seen))


def by_points(key, duel, oracle):
    return jnp.sign(duel.candidate[0] - duel.reference[0])


@jax.jit
def answers(judge, given):
    return jax.vmap(lambda key: oracle.answer(key, judge, given, SQUARE, SHOWN))(KEYS)[:, 0]


@pytest.mark.parametrize("name", ["thurstone", by_utilities], ids=["ours", "a user's"])
def test_each_flaw_gives_the_rates_of_its_closed_form(name):
    drifted = answer_table(0.05 + 0.02 * 10 * 0.5 * np.cos(ANGLES), GAMMA, S).mean(1)
    for setting, expected in [
        ({}, answer_table(0.05, GAMMA, S)),
        ({"lapse": 0.3}, 0.7 * answer_table(0.05, GAMMA, S) + 0.1),
        ({"order_bias": -0.08}, answer_table(-0.03, GAMMA, S)),
        ({"order_bias_spread": 0.1}, answer_table(0.05, GAMMA, np.hypot(S, 0.1))),
        ({"pull": 0.2}, answer_table(0.8 - 0.7, GAMMA, S)),
        ({"fading": 0.05}, answer_table(0.05, GAMMA, np.hypot(S, 0.1))),
        ({"tiring": 0.1}, answer_table(0.05, 2 * GAMMA, S)),
        ({"weber": 2.5}, answer_table(0.05, 3 * GAMMA, S)),
        ({"drift": 0.02}, drifted),
    ]:
        given = {"name": name, "noise": NOISE} | setting
        setup = make_job("branin", {f"oracle.{k}": v for k, v in given.items()}).config.setup()
        found = np.asarray(answers(setup.answerer, setup.oracle), int)
        rates = np.bincount(found + 1, minlength=3) / len(found)
        np.testing.assert_allclose(rates, expected, atol=0.008, err_msg=str(setting))


def test_a_flaw_that_a_users_judge_cannot_see_is_refused():
    with pytest.raises(cpbo.InputError, match=r"oracle.pull would change nothing.*utilities"):
        make_job("branin", {"oracle.name": by_points, "oracle.pull": 0.2})


def test_people_differ_as_they_are_said_to():
    given = oracle.Oracle(0.02, 0.04, lapse=0.05, flaws=Flaws(pull=0.1, spread=0.4, lapse_spread=1))
    people, headings = jax.jit(jax.vmap(lambda key: oracle.person(key, given, 3)))(KEYS)
    logs = np.log(
        [people.gamma, people.noise, people.flaws.pull, people.lapse / (1 - people.lapse)]
    )
    np.testing.assert_allclose(logs.mean(1), np.log([0.02, 0.04, 0.1, 0.05 / 0.95]), atol=0.02)
    np.testing.assert_allclose(np.cov(logs), np.diag([0.16, 0.16, 0.16, 1]), atol=0.02)
    np.testing.assert_allclose(np.cov(headings.T), np.eye(3) / 3, atol=0.01)


def test_a_sample_ages_by_those_made_after_it():
    point, wanted = jnp.zeros(2), jnp.ones(2, bool)
    against = Proposal(point, point, jnp.bool_(False), jnp.array([9, 4]), wanted)
    fresh = Proposal(point, point, jnp.bool_(True), jnp.array([10]), wanted[:1])
    found = [p.ages(10).tolist() for p in (against, fresh, against._replace(kept=jnp.int32(7)))]
    assert found == [[0, 1, 6], [0, 1], [2, 0, 5]]


def test_the_usual_level_is_the_mean_of_the_pairs_so_far():
    pairs, usual = np.random.default_rng(0).random((7, 2)), 0.0
    for iteration, pair in enumerate(pairs):
        usual = flaws.usual_level(usual, pair, iteration)
    assert usual == pytest.approx(pairs.mean())


def test_the_traced_flaws_are_the_keys():
    keys = [field.name for field in dataclasses.fields(flaws.FlawSettings)]
    assert keys == ["lapse", *Flaws._fields]


def test_the_lapse_rate_is_learned_apart_from_the_noise():
    generator = np.random.default_rng(0)
    points = generator.random((30, 2))
    first, second = points[generator.integers(30, size=(2, 1200))]
    gaps = np.sum((second - 0.6) ** 2 - (first - 0.6) ** 2, 1)
    for lapse in (0.0, 0.05, 0.2):
        given = cpbo.judge(KEY, gaps, noise=0.02, lapse=lapse)
        model = cpbo.fit(KEY, [(0, 1)] * 2, first, second, given)
        assert model.lapse == pytest.approx(lapse, abs=0.01 + lapse / 5)
        assert model.sigma / model.gamma == pytest.approx(0.5, rel=0.25)


@pytest.mark.many_runs
def test_the_suite_shows_a_profile_for_each_method(tmp_path):
    grid = {"method": ["cpbo", "random"], "oracle": ["sound", "lapsing", "drifting", "person"]}
    settings = {"problem.dim": None}
    runs = cpbo.benchmark(
        "branin", seeds=60, experiment="suite_people", settings=settings, grid=grid, out=tmp_path
    )
    last = runs[runs.iteration == 30]
    plain = last[(last["oracle.drift"] == 0) & (last.method == "cpbo")].groupby("oracle.lapse")
    cpbo.write_report(tmp_path)
    text = (tmp_path / "report/tables.md").read_text()
    regrets = plain.inference_regret.mean()
    assert f"| lapse rate 0.1 | {verdicts.figure(regrets[0.1] / regrets[0])} " in text
    assert len(list((tmp_path / "report/figures").glob("flaws*.png"))) == 1
