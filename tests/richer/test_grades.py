"""Graded answers, from the likelihood to studies and files."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats
from support import KEY, assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.model.gp import likelihood
from cpbo_jax.reading import layouts
from cpbo_jax.space.comparison import ANSWERS

LINE = {"x": {"low": 0, "high": 1}}


def graded(thresholds, noise, floor=0.0):
    gamma, *outer = map(jnp.asarray, thresholds)
    return likelihood.Judge(gamma, jnp.asarray(noise), jnp.asarray(floor), 0.0, tuple(outer))


@pytest.mark.parametrize("thresholds", [(0.2,), (0.2, 0.5), (0.1, 0.5, 1.4)])
def test_the_likelihood_is_the_integral_of_the_perceived_difference(float64, thresholds):
    judge, differences = graded(thresholds, 0.3, 0.01), np.array([-2.0, -0.3, 0.0, 0.45, 1.1])
    edges = [-np.inf, *(-t for t in thresholds[::-1]), *thresholds, np.inf]
    spread = np.sqrt(2 * 0.3**2 + 0.1)
    masses = [
        [integrate.quad(stats.norm(d, spread).pdf, *edges[i : i + 2])[0] for d in differences]
        for i in range(judge.grades)
    ]
    expected = (np.array(masses) + 0.01) / (1 + 0.01 * judge.grades)
    terms = likelihood.terms(judge, judge.answers[:, None], differences, 0.1)
    np.testing.assert_allclose(np.exp(terms.value), expected, rtol=1e-7)
    np.testing.assert_allclose(likelihood.probabilities(judge, differences, 0.1), expected, 1e-7)


def test_its_derivatives_are_those_of_its_values(float64):
    def total(values):
        judge = graded(values[:3], values[3], values[4])
        return jnp.sum(
            likelihood.log_likelihood(judge, judge.answers, values[5] + jnp.arange(7.0) / 9)
        )

    at, steps = np.array([0.1, 0.5, 1.4, 0.3, 0.01, -0.2]), 1e-6 * np.eye(6)
    numeric = [(total(at + step) - total(at - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.grad(total)(at), numeric, rtol=1e-5)


@pytest.mark.parametrize("noise", [1e-6, 1.0, 1e4])
@pytest.mark.parametrize("gamma", [1e-6, 1.0, 1e4])
def test_the_chances_sum_to_one_at_the_extremes(noise, gamma):
    judge = graded([gamma, 2 * gamma, 5 * gamma], noise)
    differences = jnp.array([-1e5, -3.0, 0.0, 1e-7, 1.5 * gamma, 1e5])
    terms = likelihood.terms(judge, judge.answers[:, None], differences)
    np.testing.assert_allclose(np.exp(terms.value).sum(0), 1, atol=2e-4)
    np.testing.assert_allclose(likelihood.probabilities(judge, differences).sum(0), 1, atol=1e-5)


def test_a_fit_finds_the_thresholds_of_the_simulated_judge():
    first, second = np.random.default_rng(0).random((2, 30, 1)).repeat(10, 1)
    gaps = (first - second)[:, 0]
    answers = cpbo.judge(KEY, gaps, gamma=0.1, noise=0.05, grades=5, grade_step=0.3)
    model = cpbo.fit(KEY, [(0, 1)], first, second, answers)
    unit = np.polyfit(gaps, model.mean(first) - model.mean(second), 1)[0]
    found = np.array([model.gamma, *model.posterior.judge.outer]) / unit
    np.testing.assert_allclose(found, [0.1, 0.4], rtol=0.25)
    assert model.probabilities([[0.9], [0.5], [0.25]], [[0.25]]).argmax(1).tolist() == [4, 3, 2]
    with pytest.raises(cpbo.InputError, match=r"from -3 to \+3, not \[4\]"):
        cpbo.fit(KEY, [(0, 1)], first[:1], second[:1], [4])


def test_a_sweeps_judge_grades_by_the_step_and_a_baseline_hears_the_sign():
    given = {"method": "eubo", "seeds": 2, "iterations": 10, "queries": True}
    plain, runs = (cpbo.benchmark(settings={"oracle.grades": g}, **given) for g in (3, 7))
    utility = jax.vmap(cpbo.problem("branin").utility)
    gaps = np.asarray(utility(np.stack(runs.candidate)) - utility(np.stack(runs.reference)))
    expected = np.sign(gaps) * np.searchsorted([0.04, 0.16, 0.28], np.abs(gaps))
    answers = np.concatenate(runs.answers.tolist())
    assert set(abs(answers)) == {1, 2, 3}
    np.testing.assert_array_equal(answers[expected != 0], expected[expected != 0])
    np.testing.assert_allclose(np.stack(runs.candidate), np.stack(plain.candidate), atol=1e-3)


def test_a_reserved_judge_uses_three_and_an_unused_grade_says_nothing():
    settings = {"oracle.grades": 5, "oracle.reserved": 1, "oracle.lapse": 0.5}
    runs = cpbo.benchmark(seeds=3, settings=settings, queries=True)
    assert set(np.concatenate(runs.answers.tolist())) == {-1, 0, 1}
    data = np.linspace(0, 1, 8)[1:, None], np.linspace(0, 1, 8)[:-1, None], [1] * 7
    three, five = (cpbo.fit(KEY, [(0, 1)], *data, grades=g).mean(data[0]) for g in (3, 5))
    np.testing.assert_allclose(five, three, atol=0.02 * np.ptp(three))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"oracle.grades": 4}, "number of oracle.grades"),
        ({"oracle.grade_step": 0.2}, "would change nothing"),
        ({"model.graded": False}, "would change nothing"),
        ({"model.avoid_crashes": False}, "would change nothing"),
        ({"oracle.careless": 0.5}, "would change nothing"),
        ({"oracle.grades": 5, "strategy": "best_of"}, "gives no grades"),
        ({"problem.failing": 0.3}, "is for problem=synthetic"),
    ],
)
def test_what_cannot_act_is_refused(settings, words):
    with pytest.raises(cpbo.InputError, match=words):
        cpbo.benchmark(settings=settings)


def test_a_study_takes_its_own_grades_alone_and_exports_them(tmp_path):
    (tmp_path / "space.yaml").write_text("x: {low: 0, high: 1}")
    path = tmp_path / "study.db"
    command("study", "new", path, "--space", tmp_path / "space.yaml", "--grades", 5, "--initial", 9)
    study, said = cpbo.Study(path), ["much-better", "worse", "much-worse", "same"]
    for answer in said:
        study.ask()
        assert_refused(command("study", "tell", path, "very-much-worse"), "5 grades")
        study.tell(answer.replace("-", " ").title())
    assert [row["answer"] for row in study.history()] == said
    study.export(tmp_path / "out.csv")
    copy, plain = (cpbo.Study.create(tmp_path / f"{g}.db", LINE, grades=g) for g in (5, 3))
    copy.import_file(tmp_path / "out.csv")
    assert copy.history() == study.history()
    with pytest.raises(cpbo.InputError, match="outside this study's 3 grades"):
        plain.import_file(tmp_path / "out.csv")
    assert not plain.history()


def read(tmp_path, cells, log=False, **options):
    rows = [f"{i + 1}.5,{cell}" if log else f"{i}.5,{i}.25,{cell}" for i, cell in enumerate(cells)]
    header = "x,response\n0.5,\n" if log else "a_x,b_x,result\n"
    (tmp_path / "data.csv").write_text(header + "\n".join(rows))
    return [
        ANSWERS[c.answer] for c in layouts.read(tmp_path / "data.csv", None, **options).comparisons
    ]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["Much better", "better", "same", "worse", "much_worse"], {}),
        (["better", "slightly better", "tie", "a bit worse", "worse"], {"log": True}),
        (["A much better", "A slightly better", "equal", "B slightly better", "B much better"], {}),
        (["strongly prefer A", "prefer A", "no preference", "prefer B", "strongly prefer B"], {}),
        (["+2", "1", "0", "-1", "−2"], {"log": True}),
        ([-2, -1, 0, 1, 2], {"answers": {1: "b"}}),
        ([1, 2, 3, 4, 5], {"answers": {1: "much-a", 2: "a", 3: "same", 4: "b", 5: "much-b"}}),
    ],
)
def test_files_of_grades_are_read(tmp_path, cells, options):
    assert read(tmp_path, cells, **options) == [2, 1, 0, -1, -2]


@pytest.mark.parametrize(
    ("cells", "log", "advice"),
    [
        ([2, 1, 0, -2], False, "-2=much-b -1=b 0=same 1=a 2=much-a"),
        ([1, 2, 4, 5], False, "1=much-b 2=b 3=same 4=a 5=much-a"),
        ([1, 3, 7], True, "4=same"),
    ],
)
def test_the_reader_asks_for_a_scales_direction_and_middle(tmp_path, cells, log, advice):
    with pytest.raises(cpbo.InputError, match=advice):
        read(tmp_path, cells, log)
