"""Runs whose acquisition is compiled apart from their model, and the sizes that runs pass."""

import jax
import numpy as np
import pytest

import cpbo_jax as cpbo
from cpbo_jax.programs import packing, program
from cpbo_jax.simulation import stepwise
from cpbo_jax.sweep import api, engines

STEPWISE = {"stepwise": True}


def test_a_stepwise_run_is_the_same_run_across_padded_sizes():
    whole, apart = (
        cpbo.benchmark("branin", "random", 3, 36, settings=settings) for settings in ({}, STEPWISE)
    )
    exact = ["job", "seed", "iteration", "cost"]
    assert len(apart) == 3 * 36
    assert apart[exact].equals(whole[exact])
    for column in ("simple_regret", "gamma_hat", "inference_regret", "ordinal_accuracy"):
        assert np.nanmedian(np.abs(apart[column] - whole[column])) < 1e-3


def test_methods_with_one_model_share_all_but_the_program_that_asks():
    def keys(method):
        engine = engines.engine(api.make_job("branin", STEPWISE | {"method": method}))
        engine.load()
        return [step.key for step in engine.steps[0][1:]]

    shared = [a == b for a, b in zip(keys("random"), keys("muc_ours"), strict=True)]
    assert shared == [True, True, False]


def test_a_users_code_is_not_hidden_by_packing():
    """Such a program must be filed under its trace, not under the package's source."""

    def mine(key, posterior, method):
        return lambda candidates, references: posterior.mean(candidates)

    setup = api.make_job("branin", {"acquisition.name": mine}).config.setup()
    given = stepwise._arguments(0, setup)
    assert [program.request(stepwise._ask, one).own for one in given] == [False, True]


def test_a_packed_tree_unpacks_to_itself():
    generator = np.random.default_rng(0)
    shapes = [(), (0,), (3, 2), (70, 70), (5,)]
    tree = {kind: [generator.normal(0, 1e8, s).astype(kind) for s in shapes] for kind in "fi?"}
    outside = packing.packed(program.arrays(tree))
    found = jax.jit(lambda given: packing.packed(given.unpacked()).unpacked())(outside)
    assert len(jax.tree.leaves(outside)) == 9
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b, strict=True), found, tree)


@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({"padding": "growing"}, (32, 64, 128, 384)),
        ({"padding": "coarse"}, (128, 384)),
        ({"padding": "coarse", "iterations": 20}, (32,)),
        ({"padding": "coarse", "model.inducing": 0}, (32, 64, 128, 192, 256, 384)),
        ({"padding": "single"}, (320,)),
    ],
)
def test_the_padded_sizes(settings, sizes):
    assert api.make_job("hartmann6", {"iterations": 300} | settings).config.sizes == sizes
