"""`problem=recorded`: every answer is one that the file holds, and the regret is the data's own."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_refused
from support import cpbo as command

import cpbo_jax as cpbo

GRADE = {"much-b": -2, "b": -1, "same": 0, "a": 1, "much-a": 2}
DATA = ROOT.parent / "shared" / "data"


def written(path, rows):
    columns = ["a_x", "a_y", "b_x", "b_y", "result", "count"]
    pd.DataFrame([[*a, *b, *rest] for a, b, *rest in rows], columns=columns).to_csv(
        path, index=False
    )
    return path


def run(path, method="random", seeds=20, iterations=10, **settings):
    settings |= {"problem.file": str(path)}
    return cpbo.benchmark("recorded", method, seeds, iterations, settings=settings, queries=True)


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """A ring of 12 items and a few chords, with one answer each that no utility explains."""
    generator = np.random.default_rng(0)
    points = [*map(tuple, generator.permutation([*itertools.product(range(4), range(3))]).tolist())]
    pairs = [(i, (i + 1) % 12) for i in range(12)] + [(0, 5), (2, 9), (4, 7)]
    rows = [(points[i], points[j], generator.choice(["a", "b", "same"]), 1) for i, j in pairs]
    return written(tmp_path_factory.mktemp("recorded") / "ring.csv", rows), rows


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("cpbo_learned", {}),
        ("cpbo_learned", {"batch": 4}),
        ("cpbo", {"strategy": "standard"}),
        ("random", {"strategy": "multiple", "initial": 3}),
        ("glisp", {}),
    ],
)
def test_every_answer_is_the_files_own(sparse, method, settings):
    path, rows = sparse
    said = {(a, b): GRADE[word] for a, b, word, _ in rows}
    said |= {(b, a): -answer for (a, b), answer in said.items()}
    runs = run(path, method, 4, 8, **settings)
    assert not runs.failed.any()
    for _, own in runs.groupby("seed"):
        made = [own.reference.iloc[0], *own.candidate]
        for row in own.itertuples():
            shown = (
                [made[i] for i in row.reference_indices] if method == "random" else [row.reference]
            )
            assert list(row.answers) == [said[tuple(row.candidate), tuple(x)] for x in shown]

    shares = pd.Series({pair: (1 + answer) / 2 for pair, answer in said.items()}.values())
    shares = shares.groupby([str(a) for a, _ in said]).mean()
    expected = [shares.max() - shares[str(tuple(map(int, x)))] for x in runs.recommendation]
    np.testing.assert_allclose(runs.inference_regret, expected, atol=1e-6)
    assert runs[["gamma_true", "noise", "choice_accuracy"]].isna().all().all()


def test_graded_answers_are_drawn_as_often_as_they_were_given(tmp_path):
    counts = {"much-a": 5, "a": 2, "same": 0, "b": 3}
    rows = [((0, 0), (1, 1), word, count) for word, count in counts.items() if count]
    runs = run(written(tmp_path / "two.csv", rows), seeds=100)
    for_a = np.concatenate(runs.answers.to_list()) * np.where(np.stack(runs.candidate)[:, 0], -1, 1)
    for word, count in counts.items():
        assert np.mean(for_a == GRADE[word]) == pytest.approx(count / 10, abs=0.05 * bool(count))
    assert set(runs.inference_regret.round(6)) <= {0.0, 0.4}


def test_the_order_of_rows_is_no_part_of_the_problem_but_an_answer_is(sparse, tmp_path):
    path, rows = sparse
    flipped = {"a": "b", "b": "a", "same": "same"}
    same = [(b, a, flipped[word], count) for a, b, word, count in rows[::-1]]
    other = [*rows, (*rows[0][:2], "b" if rows[0][2] == "a" else "a", 3)]
    jobs = [
        run(written(tmp_path / path.name, each), seeds=1).job[0] for each in (rows, same, other)
    ]
    assert jobs[0] == jobs[1] != jobs[2]


def test_items_that_no_run_could_reach_are_left_out(sparse, tmp_path):
    path = written(tmp_path / "apart.csv", [*sparse[1], ((8, 8), (9, 9), "a", 1)])
    with pytest.warns(RuntimeWarning, match="2 items that no chain of comparisons joins"):
        assert len(cpbo.problem("recorded", file=path).bounds.features) == 12


@pytest.mark.parametrize("count", [4, 70])
def test_items_may_be_only_names(tmp_path, count):
    pairs = itertools.combinations(range(count), 2)
    rows = [(f"wine {i}", f"wine {j}") for i, j in pairs if j - i < 3]
    pd.DataFrame(rows, columns=["winner", "loser"]).to_csv(tmp_path / "wines.csv", index=False)
    problem = cpbo.problem("recorded", file=tmp_path / "wines.csv")
    found = [float(problem.utility(x)) for x in problem.bounds.features]
    expected = [
        np.mean([f"wine {i}" == a for a, b in rows if f"wine {i}" in (a, b)]) for i in range(count)
    ]
    np.testing.assert_allclose(sorted(found), sorted(expected), atol=1e-6)


def test_nothing_alters_the_answers_and_no_caption_claims_a_judge(sparse, tmp_path):
    given = ["sweep", "problem=recorded", f"+problem.file={sparse[0]}", f"out={tmp_path}"]
    for more in ("oracle.noise=0.1", "oracle.lapse=0.1", "oracle.gamma=0.04", "strategy=best_of"):
        refusal = command(*given, more).stderr.strip().splitlines()[-1]
        assert "recorded" in refusal and "error" in refusal
    assert_refused(command("sweep", "problem=recorded", f"out={tmp_path}"), "+problem.file")
    assert command(*given, "method=random", "seeds=2", "iterations=10").returncode == 0
    cpbo.write_report(tmp_path)
    text = (tmp_path / "report" / "tables.md").read_text()
    assert "recorded answers" in text and "γ_true" not in text and "noise" not in text


@pytest.mark.skipif(not (DATA / "gait.csv").exists(), reason="the data may not be shipped")
def test_on_one_persons_answers_the_policy_has_half_the_regret_of_random_queries():
    last = [
        run(DATA / "gait.csv", m, 200, 15).query("iteration == 15")
        for m in ("cpbo_learned", "random")
    ]
    assert last[0].inference_regret.mean() <= last[1].inference_regret.mean() / 2
