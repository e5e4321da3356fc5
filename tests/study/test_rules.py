"""A study's rules are a sweep's, and what it claims follows from its answers."""

import csv
import io
import json
import sqlite3
import zipfile

import numpy as np
import pytest
from PIL import Image
from support import FIXTURES
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax import InputError, Study
from cpbo_jax.space.comparison import Comparison
from cpbo_jax.space.space import Space
from cpbo_jax.study import changes, export, findings, storage
from cpbo_jax.study.engine import StudyModel

INPUTS = FIXTURES / "inputs"
PLANE = {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}}
WORDS = {1: "better", 0: "same", -1: "worse"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def play(study, answers):
    pairs = []
    for answer in answers.split() if isinstance(answers, str) else answers:
        pairs.append(study.ask())
        study.tell(answer)
    return [(pair.number, pair.reference_number) for pair in pairs]


def asked(study):
    pair = study.ask()
    return pair.number, pair.reference_number, pair.make


@pytest.mark.parametrize("initial", [3, 99])
@pytest.mark.parametrize("strategy", ["consecutive", "winner", "standard", "multiple"])
def test_the_same_answers_get_a_sweeps_references(path, strategy, initial):
    settings = {"strategy.window": 3} if strategy == "multiple" else {}
    given = {"strategy": strategy, "initial": min(initial, 7), "settings": settings}
    run = cpbo.benchmark("branin", "random", 1, 7, queries=True, **given)
    study = Study.create(path, PLANE, strategy=strategy, window=3, initial=initial)
    pairs = play(study, [WORDS[answer] for answers in run.answers for answer in answers])
    assert [reference - 1 for _, reference in pairs] == list(np.concatenate(run.reference_indices))


def test_the_winner_comes_back_whatever_is_undone(path):
    study = Study.create(path, PLANE, strategy="winner")
    assert play(study, "worse worse worse worse") == [(2, 1), (3, 1), (4, 1), (5, 1)]
    assert play(study, "better worse better")[-1] == (8, 6)
    assert asked(study)[:2] == (9, 8)
    study.undo()
    assert play(study, "worse worse worse") == [(8, 6), (9, 6), (10, 6)]


@pytest.mark.parametrize("strategy", ["consecutive", "winner"])
def test_an_undone_answer_is_asked_again_though_a_later_one_stands(path, strategy):
    study = Study.create(path, PLANE, strategy=strategy, initial=99)
    assert play(study, "better failed better")[-1] == (4, 2)
    study.ask()
    study.tell("better", by="operator")
    assert study.undo(by="judge") == "sample 4 is better than sample 2"
    assert play(study, "better better") == [(4, 2), (6, 5)]


def snapshot(study):
    return study.ask(), study.history(details=True), study.samples()


def references_by_the_rules(strategy, rows, candidate):
    """From scratch, for a candidate that is new. None where the strategy has a choice."""
    unsound = {
        c for c, _, answer in rows if answer in ("failed", "skip") and firsts(rows)[c] == answer
    }
    kept = sorted({n for row in rows for n in row[:2]} - unsound - {candidate})
    decided = [r if a in ("worse", "failed") else c for c, r, a in rows if a != "skip"]
    return {"consecutive": kept, "multiple": kept, "winner": decided or kept}.get(strategy)


def firsts(rows):
    return {candidate: answer for candidate, _, answer in reversed(rows)}


@pytest.mark.parametrize("strategy", changes.STRATEGIES)
@pytest.mark.parametrize("seed", range(3))
def test_in_any_history_undo_returns_to_the_state_before(path, strategy, seed):
    """One seed leaves the design early, so that the model and the strategy propose."""
    generator = np.random.default_rng(seed)
    study = Study.create(path, PLANE, seed, strategy=strategy, window=3, initial=99 if seed else 4)

    def correct():
        rows = storage.read(path).rows
        place = generator.integers(len(rows))
        lost = rows[place].answer in ("failed", "skip")
        study.correct(place + 1, None if lost else generator.choice([*WORDS.values()]), note="n")

    steps = {word: (lambda word=word: study.tell(word)) for word in [*WORDS.values(), "skip"]}
    steps |= {"made": lambda: study.made(used={"x": generator.random()}), "correct": correct}
    steps["failed"] = lambda: study.tell("failed")
    for _ in range(30 if seed else 12):
        before, rows = snapshot(study), [row[1:4] for row in storage.read(path).rows]
        pair, name = before[0], generator.choice(list(steps))
        expected = references_by_the_rules(strategy, rows, pair.number)
        if expected and pair.number not in firsts(rows):
            assert pair.reference_number == expected[-1]
        if (name == "failed" and "candidate" not in pair.make) or (name == "correct" and not rows):
            continue
        steps[name]()
        if generator.random() < 0.5:
            if name != "correct" and generator.random() < 0.5:
                study.change("y", high=generator.uniform(0.2, 1))
            if generator.random() < 0.5:
                study.ask()
            study.undo()
            after = snapshot(study)
            assert after[:2] == before[:2]
            known = [s for s in before[2] if s["status"] != "to be made"]
            assert all(sample in after[2] for sample in known)


def test_a_first_reference_that_cannot_be_made_is_replaced(tmp_path):
    def study(*arguments):
        done = command("study", arguments[0], tmp_path / "s.db", *arguments[1:])
        assert done.returncode == 0, done.stderr
        return done.stdout

    study("new", "--space", INPUTS / "first_reference_fails.yaml", "--seed", 1)
    for _ in range(8):
        pair = json.loads(study("ask", "--json"))
        if pair["reference"]["heat"] > 205:
            study("tell", "failed", "--sample", pair["reference_number"])
        else:
            study("tell", "failed" if pair["candidate"]["heat"] > 205 else "same")
    samples = Study(tmp_path / "s.db").samples()
    assert samples[0]["used"]["heat"] > 205 and pair["reference"]["heat"] <= 205
    assert all((s["status"] == "failed") == (s["used"]["heat"] > 205) for s in samples)


@pytest.mark.parametrize("answer", ["failed", "skip"])
def test_only_a_making_or_a_verdict_makes_a_sample(path, answer):
    study = Study.create(path, PLANE, initial=9, start={"x": 0.5, "y": 0.5})
    play(study, [answer])
    study.describe(1, used={"x": 0.4}, note="to do")
    assert asked(study) == (3, 1, ("candidate", "reference"))
    assert study.samples()[0]["status"] == "to be made"
    study.tell("failed", sample=1)
    assert asked(study) == (4, 3, ("candidate", "reference"))
    study.change("x", low=5, high=6)
    assert asked(study) == (6, 5, ("candidate", "reference"))


def test_a_judged_sample_is_pending_again_though_the_range_has_left_it(path):
    study = Study.create(path, PLANE, initial=9)
    play(study, "better better")
    pair = study.ask()
    study.tell("worse")
    study.change("x", low=2, high=3)
    study.undo()
    assert study.ask() == pair
    study.change("x", low=3, high=4)
    assert study.ask().number == pair.number + 1


def test_a_making_stands_once_its_sample_is_judged(path):
    study = Study.create(path, PLANE)
    study.ask()
    study.made(used={"x": 0.5})
    study.tell("better")
    with pytest.raises(InputError, match="has been judged since"):
        study.undo(by="operator")


def fitted_file(name):
    return json.loads(command("fit", INPUTS / name, "--json").stdout)


def test_many_small_steps_one_way_are_no_noise():
    assert fitted_file("small_steps.csv")["chance_noise"] < 0.01


def test_two_items_that_a_forced_choice_cannot_part_are_both_indifferent():
    assert sorted(fitted_file("forced_choice_twins.csv")["indifferent"]["item"]) == ["elm", "oak"]


@pytest.mark.parametrize("gamma", [0, 0.3])
@pytest.mark.parametrize(("step", "pairs"), [(0.01, 40), (0.2, 12)])
@pytest.mark.parametrize("height", [0, 1])
def test_noise_indifference_and_stopping_are_said_where_the_data_shows_them(
    gamma, step, pairs, height
):
    """A hill with its top at 0.6, or none. Its steepest step is about the noise of a difference."""
    generator, rows = np.random.default_rng(0), []

    def utility(x):
        return -height * (x - 0.6) ** 2 / step

    for x in np.linspace(0, 1 - step, pairs):
        seen = utility(x + step) - utility(x) + generator.normal(size=40)
        for sign, times in zip(
            *np.unique(np.sign(seen) * (abs(seen) > gamma), return_counts=True), strict=True
        ):
            rows.append(Comparison((x + step,), (x,), WORDS[sign], int(times)))
    best = findings.best(StudyModel(Space.parse({"x": PLANE["x"]}), rows))
    stop, noticeable = best.chance_better_left < findings.STOP, max(gamma, 0.674)
    if not height:
        assert best.chance_noise > findings.NOISY and not stop
        return
    assert best.chance_noise < 0.01
    assert not stop or -utility(best.best["x"]) < noticeable
    width = 2 * np.sqrt(noticeable * step)
    assert np.ptp(best.indifferent["x"]) == pytest.approx(width, rel=0.5)


def test_a_single_choice_is_a_fixed_parameter(path):
    assert command("study", "new", path, "--space", INPUTS / "one_choice.yaml").returncode == 0
    play(study := Study(path), "better worse same better")
    assert (study.ask().candidate["pan"], study.best().best["pan"]) == ("iron", "iron")
    with pytest.raises(InputError, match="every parameter is fixed"):
        Study.create(path.with_name("other.db"), {"pan": {"choices": ["iron"]}})


def photograph():
    noise = np.random.default_rng(0).integers(256, size=(64, 64, 3), dtype=np.uint8)
    Image.fromarray(noise).save(content := io.BytesIO(), "jpeg")
    return content.getvalue()


def test_sounds_as_phones_write_them_are_taken_and_a_cut_picture_is_not(path):
    study = Study.create(path, PLANE)
    study.ask()
    study.attach(2, photograph())
    for name in ("mp42.m4a", "isom.m4a", "3gp4.m4a", "untagged.mp3"):
        study.attach(2, FIXTURES / "sounds" / name)
        sound = "audio/mpeg" if name.endswith("mp3") else "audio/mp4"
        assert study.samples()[1]["media"] == ["image/jpeg", sound]
    for damaged in (photograph()[:200], photograph()[:1500], FIXTURES / "sounds" / "silent.mp4"):
        with pytest.raises(InputError, match="damaged"):
            study.attach(2, damaged)


def test_all_that_a_sample_has_reaches_the_export(path):
    study = Study.create(path, PLANE, initial=9)
    first = study.ask()
    study.attach(1, photograph())
    study.tell("better", reference_used={"x": 0.5}, sample_notes={1: "old", 2: "new"})
    study.describe(study.ask().number, note="not judged yet")
    study.export(out := path.with_name("out.csv"))
    judged, waiting = csv.DictReader(out.read_text().splitlines())
    notes = [judged[key] for key in ("note", "sample_note", "against_note")]
    assert (notes, waiting["sample_note"]) == (["", "new", "old"], "not judged yet")
    assert (float(judged["against_issued_x"]), judged["b_x"]) == (first.reference["x"], "0.5")
    assert (path.with_name("out_media") / judged["against_media"]).read_bytes() == photograph()
    archive = zipfile.ZipFile(io.BytesIO(export.archive(path)))
    assert archive.read("export_media/sample-1.jpeg") == photograph()
    assert Study.create(path.with_name("copy.db"), PLANE).import_file(out) == 1


def test_every_write_asks_the_drive_to_empty_its_cache(path, monkeypatch):
    asked_for, connect = [], sqlite3.connect

    class Watched(sqlite3.Connection):
        def close(self):
            asked_for.append(self.execute("PRAGMA fullfsync").fetchone()[0])
            super().close()

    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Watched))
    play(Study.create(path, PLANE), "better")
    assert set(asked_for) == {1}
