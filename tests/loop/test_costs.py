import numpy as np
import pytest

import cpbo_jax as cpbo


def runs(strategy, production, evaluation, budget, retrieval=0.0, seeds=1):
    prices = {"production": production, "evaluation": evaluation, "retrieval": retrieval}
    settings = {f"cost.{name}": price for name, price in prices.items()}
    return cpbo.benchmark(
        "branin", "eubo", seeds, strategy=strategy, budget=budget, settings=settings, queries=True
    )


@pytest.mark.parametrize(
    ("strategy", "production", "evaluation", "budget", "expected"),
    [
        ("consecutive", 1, 1, 10, [3, 5, 7, 9]),
        ("consecutive", 0, 1, 3, [1, 2, 3]),
        ("consecutive", 1, 0, 4, [2, 3, 4]),
        ("consecutive", 0, 0.1, 0.3, [0.1, 0.2, 0.3]),
        ("standard", 1, 1, 11, [3, 6, 9]),
        ("standard", 1, 0, 5, [2, 4]),
        ("multiple", 1, 1, 30, [3, 6, 10, 15, 21, 27]),
        ("multiple", 0, 1, 24, [1, 3, 6, 10, 15, 20]),
        ("multiple", 2, 0, 8, [4, 6, 8]),
    ],
)
def test_hand_worked_costs(strategy, production, evaluation, budget, expected):
    assert list(runs(strategy, production, evaluation, budget).cost) == expected


def test_multiple_compares_with_the_last_five_and_pays_for_older_ones():
    frame = runs("multiple", 1, 0, 16, retrieval=0.5)
    assert list(frame.cost) == [2, 3.5, 5.5, 8, 11, 14]
    assert list(frame.reference_indices.iloc[-1]) == [5, 4, 3, 2, 1]


@pytest.mark.parametrize("strategy", ["adaptive", "recall", "winner"])
@pytest.mark.parametrize("seed", range(3))
def test_costs_follow_from_the_queries_and_never_pass_the_budget(strategy, seed):
    production, evaluation, retrieval = np.random.default_rng(seed).uniform(0.05, 1, 3) ** 2
    budget = 14.5 * (production + evaluation)
    frame = runs(strategy, production, evaluation, budget, retrieval, seeds=4)
    assert frame.cost.max() <= budget
    for _, rows in frame.groupby("seed"):
        made, spent = 0, 0.0
        for (index,), cost in zip(rows.reference_indices, rows.cost, strict=True):
            new = 2 if index == made else 1
            spent += new * production + evaluation + retrieval * (index < made - 1)
            made += new
            assert cost == pytest.approx(spent)
        spare = production + evaluation + retrieval * (strategy == "winner")
        assert spent + spare > budget


def test_prices_steer_the_adaptive_and_recall_strategies():
    def jumps(frame):
        indices = frame.assign(index=np.concatenate(frame.reference_indices))
        return (indices.groupby("seed")["index"].diff().dropna() != 1).mean()

    assert jumps(runs("adaptive", 0, 1, 15, seeds=4)) > jumps(runs("adaptive", 1, 0, 16, seeds=4))
    assert jumps(runs("recall", 1, 1, 31, seeds=4)) > 0.3
    assert jumps(runs("recall", 1, 1, 31, retrieval=100, seeds=4)) == 0


def test_the_winner_stays_on():
    frame = runs("winner", 1, 1, 31)
    won = np.concatenate(frame.answers)[:, None] > 0
    expected = np.where(won, np.stack(frame.candidate), np.stack(frame.reference))
    np.testing.assert_array_equal(np.stack(frame.reference)[1:], expected[:-1])


@pytest.mark.parametrize(
    ("production", "evaluation", "budget", "words"),
    [(0, 0, 30, "both 0"), (1, 1, 2, "starting pair"), (0, 1, 1e9, "more than 1,000")],
)
def test_a_senseless_budget_is_refused(production, evaluation, budget, words):
    with pytest.raises(cpbo.InputError, match=words):
        runs("consecutive", production, evaluation, budget)
