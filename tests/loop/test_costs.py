import numpy as np
import pytest

import cpbo_jax as cpbo
from cpbo_jax.sweep.api import make_job


def runs(strategy, production, evaluation, budget, retrieval=0.0, seeds=1, window=5):
    prices = {"production": production, "evaluation": evaluation, "retrieval": retrieval}
    settings = {f"cost.{name}": price for name, price in prices.items()}
    if strategy in ("multiple", "recall", "adaptive"):
        settings["strategy.window"] = window
    return cpbo.benchmark(
        "branin", "eubo", seeds, strategy=strategy, budget=budget, settings=settings, queries=True
    )


def indices(rows):
    """Of one run's candidates and references."""
    return rows.get("candidate_index", rows.iteration).to_numpy(), np.concatenate(
        rows.reference_indices.to_numpy()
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
    budget = min(14.5 * (production + evaluation), 32 * production)  # one padded size
    frame = runs(strategy, production, evaluation, budget, retrieval, seeds=4)
    assert frame.cost.max() <= budget
    for _, rows in frame.groupby("seed"):
        made, spent = 0, 0.0
        for candidate, index, cost in zip(*indices(rows), rows.cost, strict=True):
            new = int(candidate >= made) + (index >= made)
            older = int(candidate < made - 1) + (index < made - 1)
            spent += new * production + evaluation + retrieval * older
            assert min(candidate, index) >= made - 5 or strategy == "winner"
            made += new
            assert cost == pytest.approx(spent)
        spare = production + evaluation + retrieval * (strategy == "winner")
        assert spent + spare > budget


def productions(frame):
    return frame.groupby("seed").candidate_index.max() + 1


@pytest.mark.parametrize("window", [1, 5])
def test_adaptive_spends_a_budget_exactly_where_one_price_is_zero(window):
    """Seven judgments whatever is made, or seven candidates however often they are judged."""
    judged = runs("adaptive", 0, 1, 7, window=window)
    assert list(judged.cost) == [1, 2, 3, 4, 5, 6, 7]
    made = runs("adaptive", 1, 0, 7, window=window)
    assert list(made.cost) == list(made.candidate_index.cummax() + 1)
    assert made.cost.max() == 7
    assert len(made) <= window * 7


def test_with_a_window_of_one_adaptive_uses_no_older_candidate():
    for prices in ((1, 0, 12), (1, 1, 20), (0, 1, 12)):
        for _, rows in runs("adaptive", *prices, retrieval=0.5, seeds=4, window=1).groupby("seed"):
            candidates, references = indices(rows)
            assert (references == candidates - 1).all()
            assert (np.diff(candidates) >= 1).all()


def test_prices_steer_the_adaptive_strategy():
    free_making, free_judging = (
        runs("adaptive", 0, 1, 15, seeds=4),
        runs("adaptive", 1, 0, 16, seeds=4),
    )
    assert (productions(free_making) > 16).any()
    assert (free_judging.groupby("seed").size() / productions(free_judging)).mean() > 4
    for _, rows in runs("adaptive", 1, 0, 16, retrieval=100, seeds=4).groupby("seed"):
        assert (np.subtract(*indices(rows)) == 1).all()


def test_free_judgments_stop_short_of_their_cap_when_they_teach_nothing():
    made = runs("adaptive", 1, 0, 7, seeds=8, window=16)
    assert (productions(made) == 7).all()
    assert made.groupby("seed").size().max() < 0.75 * 16 * 7
    assert (
        made.assign(old=indices(made)[1]).value_counts(["seed", "candidate_index", "old"]).max()
        <= 3
    )


def test_free_judgments_leave_a_large_budget_within_the_limit():
    settings = {"strategy": "adaptive", "cost": "production", "budget": 600}
    config = make_job("branin", settings).config
    assert (config.most_iterations, config.rules.most_points(1000)) == (1000, 600)


def test_prices_steer_the_recall_strategy():
    def jumps(frame):
        indices = frame.assign(index=np.concatenate(frame.reference_indices))
        return (indices.groupby("seed")["index"].diff().dropna() != 1).mean()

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


@pytest.mark.parametrize("evaluation", [0, 0.01])
def test_cheap_judgments_set_each_candidate_against_the_oldest_kept_one_first(evaluation):
    for _, rows in runs("adaptive", 1, evaluation, 12, seeds=4).groupby("seed"):
        candidates, references = indices(rows)
        made, first = np.unique(candidates, return_index=True)
        assert list(made) == list(range(1, len(made) + 1))
        assert list(references[first]) == [max(index - 5, 0) for index in made]


def test_free_judgments_compare_a_candidate_with_all_that_are_kept():
    """Nearly all: a pair whose answer would teach nothing is left out.

    A run asks 97% of the pairs, give or take 4%, and about 80% if repeats may come first.
    """
    wanted = {(new, old) for new in range(12) for old in range(max(new - 5, 0), new)}
    frame = runs("adaptive", 1, 0, 12, seeds=16)
    asked = [set(zip(*indices(rows), strict=True)) for _, rows in frame.groupby("seed")]
    assert set.union(*asked) == wanted
    assert np.mean([len(pairs) for pairs in asked]) >= 0.9 * len(wanted)


def test_where_making_is_free_every_judgment_has_a_new_candidate():
    for _, rows in runs("adaptive", 0, 1, 15, seeds=4).groupby("seed"):
        assert (np.diff(rows.candidate_index) >= 1).all()
