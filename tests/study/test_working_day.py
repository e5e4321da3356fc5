import collections
import datetime
import sqlite3
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from cpbo_jax import InputError, Study
from cpbo_jax.study import storage

PLANE = {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def judged(study, count):
    """By a judge who likes (0.7, 0.3)."""
    pairs = []
    for _ in range(count):
        pairs.append(study.ask())
        sides = pairs[-1].reference, pairs[-1].candidate
        old, new = (np.hypot(side["x"] - 0.7, side["y"] - 0.3) for side in sides)
        study.tell("same" if abs(old - new) < 0.05 else "better" if new < old else "worse")
    return pairs


def test_the_best_says_what_is_known(path):
    study = Study.create(path, PLANE, start={"x": 0.1, "y": 0.9})
    assert judged(study, 30)[0].reference == {"x": 0.1, "y": 0.9}
    best = study.best()
    for name, truth in (("x", 0.7), ("y", 0.3)):
        low, high = best.plausible[name]
        assert low <= truth <= high
        assert best.best[name] == pytest.approx(truth, abs=0.05)
    assert np.max(np.diff(list(best.plausible.values()))) < 0.4  # knowing nothing, about 0.9
    assert (best.chance_beats_baseline > 0.95, best.chance_noise < 0.1) == (True, True)
    assert "beats the baseline" in best.summary
    assert study.best(best.best).chance_beats_baseline == 0
    far, top = study.predict([best.baseline, best.best])
    assert far["worse"] > 0.95 > far["same"]
    assert top["better"] == pytest.approx(top["worse"])
    assert study.predict(best.best, best.baseline)["better"] == pytest.approx(far["worse"])
    with pytest.raises(InputError, match="lacks a value for y"):
        study.predict({"x": 0})


def test_coin_flips_tell_little(tmp_path):
    """About one such study in twenty has answers that look like a pattern."""
    summaries = []
    for seed in range(4):
        study = Study.create(tmp_path / f"{seed}.db", PLANE | {"z": PLANE["x"]}, seed)
        for answer in np.random.default_rng(seed).choice(["better", "worse"], 20):
            study.ask()
            study.tell(answer)
        best = study.best()
        assert min(high - low for low, high in best.plausible.values()) > 0.6
        summaries.append(best.summary)
    assert sum("Little is known" in summary for summary in summaries) >= 3
    assert not any("may stop" in summary for summary in summaries)


def test_a_skip_teaches_nothing_and_moves_on(path):
    study = Study.create(path, PLANE)
    for _ in range(5):
        study.ask()
        study.tell("skip")
    judged(study, 5)
    before, skipped = study.best(), study.ask()
    study.tell("skip")
    assert (study.best(), study.ask().reference) == (before, skipped.reference)
    assert max(abs(study.ask().candidate[n] - skipped.candidate[n]) for n in PLANE) >= 0.099
    study.undo()
    assert study.ask() == skipped


def test_a_comparison_is_set_aside_and_a_sample_corrected(path):
    study = Study.create(path, PLANE, initial=9)
    judged(study, 4)
    before = study.best()
    study.correct(2, aside=True)
    assert study.best().comparisons == 3
    study.correct(2, aside=False)
    assert study.best() == before
    study.correct(2, used={"x": 0.123})
    xs = [(row["candidate"]["x"], row["reference"]["x"]) for row in study.history()]
    assert np.argwhere(np.array(xs) == 0.123).tolist() == [[1, 0], [2, 1]]


def test_a_parameter_is_added_midway_and_undo_still_works(path):
    study = Study.create(path, PLANE, initial=3)
    judged(study, 3)
    study.add("z", {"low": 10, "high": 20}, earlier=12)
    study.undo()
    assert {row[side]["z"] for row in study.history() for side in ("candidate", "reference")} == {
        12
    }
    assert len({pair.candidate["z"] for pair in judged(study, 4)}) > 1
    with pytest.raises(InputError, match="already"):
        study.add("Z", PLANE["x"], earlier=0)


def test_details_survive_export_and_import_into_a_narrower_range(path):
    study = Study.create(path, {"dose": {"low": 15, "high": 21}}, initial=9)
    for answer, note in (("better", '=1+1; "é"\nmore'), ("skip", None), ("same", "-5")):
        study.ask()
        study.tell(answer, used={"dose": 21.2}, note=note, judge="@J1")
    study.correct(3, aside=True)
    study.export(path.with_suffix(".csv"))
    copy = Study.create(path.with_name("copy"), {"dose": {"low": 17, "high": 18}})
    assert copy.import_file(path.with_suffix(".csv")) == 1
    first, *_ = rows = copy.history(details=True)
    assert rows == study.history(details=True)
    assert (first["note"], first["candidate"]) == ('=1+1; "é"\nmore', {"dose": 21.2})
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(first["time"])
    assert 0 <= age.total_seconds() < 3600


def test_a_small_space_does_not_ask_one_pair_over_and_over(path):
    study = Study.create(path, {name: {"choices": [0, 1, 2]} for name in "xyz"})
    asked = []
    for _ in range(24):
        pair = study.ask()
        asked.append(frozenset(tuple(side.values()) for side in (pair.candidate, pair.reference)))
        gain = sum(pair.candidate.values()) - sum(pair.reference.values())
        study.tell(["worse", "same", "better"][np.sign(gain) + 1])
        assert max(collections.Counter(asked[-7:]).values()) <= 2


def test_the_winner_stays_the_reference(path):
    study = Study.create(path, PLANE, strategy="winner")
    pairs = judged(study, 9)
    for row, pair in zip(study.history()[1:], pairs[2:], strict=False):
        assert pair.reference == row["reference" if row["answer"] == "worse" else "candidate"]


@pytest.mark.parametrize("strategy", ["multiple", "adaptive"])
def test_kept_samples_are_judged_again_within_the_window(path, strategy):
    costs = {"evaluation": 0} if strategy == "adaptive" else None
    pairs = judged(Study.create(path, PLANE, strategy=strategy, window=3, costs=costs), 14)
    samples = {}
    for pair in pairs:
        sides = {"reference": pair.reference_number, "candidate": pair.number}
        kept = len(samples) - (strategy == "multiple" and not pair.make)
        for side, number in sides.items():
            if side in pair.make:
                assert number == len(samples) + 1
                samples[number] = getattr(pair, side)
            assert (samples[number], number > kept - 3) == (getattr(pair, side), True)
    assert sum(not pair.make for pair in pairs) >= 3


def test_a_share_has_an_address_that_sqlite_takes(path):
    share = storage.address(PureWindowsPath(r"\\server\share\lab.db"))
    assert share == "file:////server/share/lab.db?mode=rw"
    assert storage.address(PurePosixPath("/a b?")) == "file:///a%20b%3F?mode=rw"


def test_sqlite_need_not_serialize(path, monkeypatch):
    class Plain(sqlite3.Connection):
        serialize = None

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Plain))
    assert Study.create(path, PLANE).ask().number == 2
