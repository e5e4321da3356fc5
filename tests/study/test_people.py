"""A judge who slips, and a study that knows something beforehand."""

import numpy as np
import pytest
from support import assert_refused
from support import cpbo as command

from cpbo_jax import InputError, Study
from cpbo_jax.study import findings

PLANE = {"x": {"low": 0, "high": 10}, "y": {"low": 0, "high": 1}}


def liking(setting):
    return -np.hypot(setting["x"] / 10 - 0.7, setting["y"] - 0.3)


def judged(study, count):
    for _ in range(count):
        pair = study.ask()
        gain = liking(pair.candidate) - liking(pair.reference)
        study.tell("same" if abs(gain) < 0.05 else "better" if gain > 0 else "worse")
    return study


@pytest.fixture
def earlier(tmp_path):
    study = Study.create(tmp_path / "earlier.db", PLANE, initial=30)
    study.ask()
    study.tell("skip")
    return judged(study, 28)


def test_a_study_names_the_answer_that_it_suspects(earlier):
    assert earlier.best().suspects == []
    gains = [liking(row["candidate"]) - liking(row["reference"]) for row in earlier.history()]
    number = 2 + int(np.argmax(gains[1:]))
    earlier.correct(number, "worse")
    best = earlier.best()
    assert [suspect["comparison"] for suspect in best.suspects] == [number]
    assert f"comparison {number} (sample {number + 1} is worse than sample " in best.summary
    assert liking(best.best) > -0.1


def first_guesses(tmp_path, name, **given):
    """The mean liking of the best after two answers, which alone tell little."""
    studies = (Study.create(tmp_path / f"{name}{s}.db", PLANE, s, **given) for s in range(6))
    return np.mean([liking(judged(study, 2).best().best) for study in studies])


def test_earlier_people_or_a_function_guide_a_study(earlier, tmp_path):
    alone = first_guesses(tmp_path, "alone")
    assert first_guesses(tmp_path, "told", prior=liking) > 0.7 * alone
    assert first_guesses(tmp_path, "after", prior=[earlier]) > 0.7 * alone


def test_a_prior_outlives_its_files_and_changes_of_the_space(earlier, tmp_path):
    (tmp_path / "space.yaml").write_text("y: {low: 0, high: 1}\nx: {low: 0, high: 10}\n")
    given = "study", "new", "new.db", "--space", "space.yaml", "--prior", "earlier.db"
    assert command(*given, cwd=tmp_path).returncode == 0
    earlier.path.unlink()
    assert_refused(command(*given, cwd=tmp_path), "cannot open the study")
    study = Study.open(tmp_path / "new.db")
    study.ask()
    study.tell("same", used={"x": 0, "y": 0.99}, reference_used={"x": 0, "y": 1})
    assert liking(study.best().best) > -0.12
    study.change("x", high=20)
    assert liking(study.best().best) > -0.12


def test_a_bad_prior_makes_no_study(earlier, tmp_path):
    empty = Study.create(tmp_path / "empty.db", PLANE)
    for space, prior, words in [
        (PLANE, lambda setting: np.nan, "finite number, not nan"),
        (PLANE, lambda setting: "high", "finite number, not 'high'"),
        (PLANE, [], "at least one earlier study"),
        (PLANE, 3, "a function or studies"),
        (PLANE, empty, "has no answers"),
        (PLANE | {"z": PLANE["y"]}, earlier, "earlier.db does not fit.*lacks a value for z"),
    ]:
        with pytest.raises(InputError, match=words):
            Study.create(tmp_path / "new.db", space, prior=prior)
    assert not (tmp_path / "new.db").exists()


def test_a_range_is_the_shortest_that_holds_its_share():
    draws = np.random.default_rng(0).beta(0.7, 3, 200)
    ranges = [
        (b - a, a, b) for a in draws for b in draws if np.mean((a <= draws) & (draws <= b)) >= 0.9
    ]
    assert findings.narrowest(draws, 0.9) == min(ranges)[1:]
