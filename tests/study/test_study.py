import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from support import FIXTURES, assert_refused
from support import cpbo as command

from cpbo_jax import InputError, Study
from cpbo_jax.study import extruder, findings, proposals, storage

UNIT = {"low": 0, "high": 1}
NUMBERS = {1: 6, 2: 7, 3: 6, 4: 6}  # that each release gave its fixture's pending candidate
PLANE = {"x": UNIT, "y": UNIT}
MIXED = {
    "dose": {"low": 0.1, "high": 0.9, "step": 0.1},
    "feed": {"low": 0.1, "high": 10, "log": True},
    "die": {"choices": ["short", "no"]},
}
SPACES = {
    "one parameter": {"x": UNIT},
    "twenty": {f"x{i}": UNIT for i in range(20)},
    "far and narrow": {"x": {"low": 1e6, "high": 1e6 + 1}, "y": {"low": 1e-9, "high": 2e-9}},
    "colour": {c: {"low": 0, "high": 255, "integer": True} for c in "rg"} | {"alpha": UNIT},
    "four settings": {"x": {"low": 0, "high": 1, "step": 1}, "y": {"low": 5, "high": 7, "step": 2}},
    "stepped log": {"x": {"low": 1, "high": 1000, "step": 1, "log": True}, "y": UNIT},
    "mixed": MIXED,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def assert_sensible(space, pair):
    assert pair.candidate != pair.reference
    for name, value in pair.candidate.items():
        given = space[name]
        if "choices" in given:
            assert value in given["choices"]
            continue
        assert given["low"] <= value <= given["high"]
        assert len(Decimal(repr(value)).normalize().as_tuple().digits) <= 11
        if step := given.get("step", given.get("integer")):
            assert (Decimal(repr(value)) - Decimal(repr(given["low"]))) % Decimal(str(+step)) == 0


def play(study, space, answers):
    pairs = []
    for answer in answers:
        pairs.append(study.ask())
        assert_sensible(space, pairs[-1])
        study.tell(answer)
    return pairs


@pytest.mark.parametrize("name", SPACES)
def test_awkward_spaces_are_optimised(path, name):
    """The judge likes the first parameter high."""
    space = SPACES[name]
    study, (first, given) = Study.create(path, space, initial=3), next(iter(space.items()))
    for _ in range(16):
        pair = study.ask()
        assert_sensible(space, pair)
        gap = (pair.candidate[first] - pair.reference[first]) / (given["high"] - given["low"])
        study.tell("same" if abs(gap) < 0.05 else "better" if gap > 0 else "worse")
    best = study.best()
    low, high = best.indifferent[first]
    assert best.best[first] > given["low"] + 0.7 * (given["high"] - given["low"])
    assert given["low"] < low <= best.best[first] <= high


@pytest.mark.parametrize("answer", ["same", "better", "worse", "failed"])
def test_a_judge_with_one_answer_still_gets_new_points(path, answer):
    study = Study.create(path, PLANE)
    pairs = play(study, PLANE, [answer] * 12)
    assert len({tuple(pair.candidate.values()) for pair in pairs}) >= 8
    best = study.best()
    assert best.comparisons == 12
    assert np.isfinite([best.gamma, best.sigma, *best.best.values()]).all()


@pytest.mark.parametrize(
    "rows",
    [
        ["0.1,0.1,0.5,0.9,a", "0.5,0.9,0.9,0.2,a", "0.9,0.2,0.1,0.1,a"] * 5,
        ["0.1,0.1,0.5,0.9,a", "0.1,0.1,0.5,0.9,b"] * 5,
        ["0.5,0.5,0.500000001,0.5,a", "0.5,0.5,0.5,0.5,same"],
    ],
    ids=["cycle", "opposite", "1e-9 apart"],
)
def test_contradictions_leave_the_model_unsure(path, rows):
    path.with_suffix(".csv").write_text("\n".join(["a_x,a_y,b_x,b_y,result", *rows]))
    study = Study.create(path, PLANE, initial=2)
    assert study.import_file(path.with_suffix(".csv")) == len(rows)
    found = findings.candidates(proposals.fit(storage.read(path)))
    assert all(abs(candidate["mean"]) < candidate["sd"] for candidate in found)
    play(study, PLANE, ["better", "worse"])


def test_reopening_and_undoing_change_no_proposal(tmp_path):
    answers = ["better", "same", "failed", "worse", "better", "same", "worse"]
    expected = play(Study.create(tmp_path / "open", MIXED, seed=3), MIXED, answers)
    Study.create(tmp_path / "closed", MIXED, seed=3)
    for pair, answer in zip(expected, answers, strict=True):
        assert Study.open(tmp_path / "closed").ask() == pair
        Study.open(tmp_path / "closed").tell("better")
        Study.open(tmp_path / "closed").undo()
        assert Study.open(tmp_path / "closed").ask() == pair
        Study.open(tmp_path / "closed").tell(answer)
    assert Study.create(tmp_path / "other", MIXED, seed=4).ask() != expected[0]


def test_the_start_is_a_latin_hypercube(path):
    pairs = play(Study.create(path, PLANE, initial=10), PLANE, ["same"] * 9)
    points = [pairs[0].reference, *(pair.candidate for pair in pairs)]
    for name in PLANE:
        assert sorted(int(10 * point[name]) for point in points) == list(range(10))


def test_failed_keeps_the_reference_and_a_correction_moves_it(path):
    study = Study.create(path, PLANE, initial=9)
    first, second = play(study, PLANE, ["better", "failed"])
    assert study.ask().reference == first.candidate
    study.correct(2, "worse")
    assert study.ask().reference == second.candidate
    study.undo()
    assert [row["answer"] for row in study.history()] == ["better", "failed"]


def test_the_settings_really_used_are_recorded(path):
    study = Study.create(path, MIXED)
    pair = study.ask()
    with pytest.raises(InputError, match="outside its range"):
        study.tell("better", used={"dose": 35})
    study.tell("better", used={"dose": "0.35", "DIE": "No"}, reference_used={"feed": 2})
    assert study.ask().reference == pair.candidate | {"dose": 0.35, "die": "no"}
    assert study.history()[0]["reference"] == pair.reference | {"feed": 2}


def test_a_range_changes_midway_and_the_best_can_be_produced(path):
    study = Study.create(path, PLANE)
    play(study, PLANE, ["better", "worse", "worse", "worse"])
    study.ask()
    study.change("x", low=2, high=3, step=0.25)
    space = PLANE | {"x": {"low": 2, "high": 3, "step": 0.25}}
    play(study, space, ["worse", "worse"])
    assert study.best().comparisons == 6
    assert study.ask(best=True).candidate == study.best().best == study.ask().candidate


def test_an_answer_to_a_pair_no_longer_pending_is_refused(path):
    one, other = Study.create(path, PLANE, initial=9), Study.open(path)
    assert one.ask() == other.ask()
    one.tell("better")
    for _ in range(2):  # before and after the next pair is asked for
        with pytest.raises(InputError, match="no longer pending"):
            other.tell("worse")
        one.ask()
    assert [row["answer"] for row in one.history()] == ["better"]


@pytest.mark.parametrize("heard", [3, 10, 25])
def test_a_kill_loses_no_acknowledged_answer(path, heard):
    Study.create(path, PLANE, initial=900)
    script = f"""
from cpbo_jax import Study
study = Study.open({str(path)!r})
while True:
    study.ask(); study.tell("same"); print(flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        acknowledged = len(list(itertools.islice(process.stdout, heard)))
        process.kill()
        acknowledged += len(list(process.stdout))
    assert heard <= acknowledged <= len(Study.open(path).history()) <= acknowledged + 1


def test_other_files_are_refused_and_untouched(tmp_path):
    (tmp_path / "text").write_text("notes")
    (tmp_path / "empty").touch()
    Study.create(tmp_path / "newer", PLANE)
    for name, statement in (("other", "CREATE TABLE t (x)"), ("newer", "PRAGMA user_version = 99")):
        connection = sqlite3.connect(tmp_path / name)
        connection.execute(statement)
        connection.close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(
            InputError, match="newer version" if path.name == "newer" else "not a cpbo"
        ):
            Study.open(path)
        with pytest.raises(InputError, match="already exists"):
            Study.create(path, PLANE)
    with pytest.raises(InputError, match="No such file"):
        Study.open(tmp_path / "absent")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_extruder_example_follows_the_papers_protocol(path):
    pairs = [pair for pair, _ in extruder.simulate(path)]
    assert [pair.number for pair in pairs] == list(range(2, 31))
    assert all(extruder.simulated_utility(pairs[n - 2].candidate) > 0.85 for n in (25, 30))
    assert extruder.simulated_utility(Study.open(path).best().best) > 0.9


def test_the_commands_and_the_terminal_loop(tmp_path):
    def study(*arguments, **options):
        return command("study", arguments[0], "s.db", *arguments[1:], cwd=tmp_path, **options)

    (tmp_path / "space.yaml").write_text(json.dumps(PLANE))
    assert study("new", "--space", "space.yaml", "--initial", "8").returncode == 0
    assert_refused(study("tell", "better"), "no pair is pending")
    assert_refused(study("best"), "before the first answer")
    pair = json.loads(study("ask", "--json").stdout)
    assert_refused(study("tell", "beter"), "did you mean better")
    assert_refused(study("tell", "better", "--pair", "0"), "no longer pending")
    assert_refused(study("export", "s.db"), "is a database")
    assert study("tell", "better", "--pair", pair["id"], "--used", "x=0.5").returncode == 0
    assert_refused(study("tell", "worse", "--judge", "Bo"), f"add --pair {pair['id']}")
    assert "Not saved" in study("run", stdin="w\nwhat\ns\nu\nf y=0.25\nq\n").stdout
    assert study("correct", "2", "same").returncode == 0
    history = Study.open(tmp_path / "s.db").history()
    assert [row["answer"] for row in history] == ["better", "same", "failed"]
    assert (history[0]["candidate"]["x"], history[2]["candidate"]["y"]) == (0.5, 0.25)
    assert json.loads(study("best", "--json").stdout)["comparisons"] == 3


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_study_of_each_format_opens_whole_and_goes_on(path, version):
    shutil.copy(FIXTURES / f"study_v{version}.db", path)
    expected = json.loads((FIXTURES / f"study_v{version}.json").read_text())
    study = Study.open(path)
    assert study.history() == expected["history"]
    assert (study.ask().candidate, study.ask().number) == (expected["pending"], NUMBERS[version])
    before = study.best().comparisons
    study.tell("better", note="later")
    assert study.best().comparisons == before + 1
    assert study.history()[:-1] == expected["history"]
