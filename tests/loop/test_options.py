"""Queries of several options, from which the judge picks the best."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special
from support import KEY

import cpbo_jax as cpbo
from cpbo_jax.simulation import oracle


def picks(given, utilities):
    keys, gaps = jax.random.split(KEY, 40_000), jnp.asarray(utilities[0] - utilities[1:])
    answers = np.asarray(jax.vmap(lambda key: oracle.pick(key, given, gaps))(keys))
    lost = (answers == -1).mean(0)
    return np.append((answers == 1).all(1).mean(), lost)


def test_gumbel_noise_picks_by_the_softmax_and_near_ties_by_chance():
    utilities = np.array([0.3, 0.0, 0.5, 0.45])
    found = picks(oracle.Oracle(0.0, 0.2, gumbel=True), utilities)
    np.testing.assert_allclose(found, special.softmax(utilities / 0.2), atol=0.01)
    np.testing.assert_allclose(picks(oracle.Oracle(0.1), utilities), [0, 0, 0.5, 0.5], atol=0.01)


def test_the_pick_wins_a_duel_with_each_other_option():
    optimiser = cpbo.optimiser([(0, 1)] * 2, "random", 3, strategy="best_of")
    state = optimiser.init(KEY)
    query = optimiser.ask(KEY, state)
    for wrong in ([1, 0, 1], [-1, -1, 1]):
        with pytest.raises(cpbo.InputError, match="picked reference"):
            optimiser.tell(KEY, state, query, wrong)
    for answers, winner in (([1, -1, 1], 1), ([1, 1, 1], 3)):
        data = optimiser.tell(KEY, state, query, answers).progress.data
        np.testing.assert_allclose(data.points[:4], np.vstack([query.references, query.candidate]))
        rows = np.stack([data.candidate, data.reference, data.answer], 1)[: data.rows].tolist()
        duels = {(a, b) if answer == 1 else (b, a) for a, b, answer in rows}
        assert duels == {(winner, other) for other in range(4) if other != winner}


def test_a_run_pays_for_each_option_and_counts_the_best_of_them():
    settings = {"strategy.options": 3, "initial": 2}
    runs = cpbo.benchmark(
        "branin",
        "thompson",
        2,
        None,
        0,
        strategy="best_of",
        budget=23,
        settings=settings,
        queries=True,
    )
    utility = jax.vmap(cpbo.problem("branin").utility)
    for _, run in runs.groupby("seed"):
        assert list(run.cost) == [4, 8, 12, 16, 20]
        columns = [np.stack(run[name]) for name in ("candidate", "reference", "other_options")]
        seen = np.stack([utility(jnp.asarray(points)) for points in columns], 1)
        np.testing.assert_allclose(run.best_utility, np.maximum.accumulate(seen.max(1)), atol=1e-6)
        picked = [0 if min(given) == 1 else 1 + np.argmin(given) for given in run.answers]
        np.testing.assert_allclose(seen[range(5), picked], seen.max(1), atol=1e-6)


def test_no_item_is_shown_twice_in_one_query():
    problem = cpbo.Problem.from_items("five", np.arange(5.0)[:, None], [0, 3, 1, 4, 2])
    runs = cpbo.benchmark(problem, "qeubo", 3, 4, strategy="best_of", initial=2, queries=True)
    shown = np.hstack(
        [np.stack(runs[name]) for name in ("candidate", "reference", "other_options")]
    )
    assert [len(set(row)) for row in shown] == [4] * 12


def test_a_users_judge_of_pairs_is_refused():
    with pytest.raises(cpbo.InputError, match="best of several options"):
        cpbo.benchmark("branin", strategy="best_of", judge=lambda key, duel, oracle: 1)
