"""A sample is one thing, whatever is told, undone, corrected, imported or exported."""

import copy
import io

import numpy as np
import pytest
from PIL import Image
from support import assert_refused
from support import cpbo as command

from cpbo_jax import InputError, Study
from cpbo_jax.space import limits
from cpbo_jax.study import storage

DOSE = {"dose": {"low": 10, "high": 30}}
LOG = "trial,dose,response\n1,17,\n2,18,better\n"


@pytest.fixture
def study(tmp_path):
    """Its proposals all come from the initial design, which needs no fit."""
    return Study.create(tmp_path / "s.db", DOSE, initial=1000)


def doses(study):
    return [(r["candidate"]["dose"], r["reference"]["dose"], r["answer"]) for r in study.history()]


def imported(study, content, **options):
    study.path.with_suffix(".csv").write_text(content)
    return study.import_file(study.path.with_suffix(".csv"), **options)


def test_an_export_replaces_a_file_only_when_forced(study, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    assert_refused(command("study", "export", study.path, tmp_path / "log.csv"), "--force")
    assert (tmp_path / "log.csv").read_text() == LOG
    assert command("study", "export", study.path, tmp_path / "log.csv", "--force").returncode == 0
    assert (tmp_path / "log.csv").read_text().startswith("a_dose")


def test_an_imported_sample_is_corrected_everywhere(study):
    imported(study, LOG + "3,20,failed\n")
    before = study.ask()
    assert (before.number, before.reference_number) == (4, 2)
    study.correct(1, used={"dose": 28})
    assert doses(study) == [(28, 17, "better"), (20, 28, "failed")]
    assert (study.ask().candidate, study.ask().reference) == (before.candidate, {"dose": 28})


def test_a_log_that_has_grown_brings_its_new_row_alone(study):
    assert imported(study, LOG) == 1
    study.made(2, used={"dose": 19})
    assert (imported(study, LOG + "3,20,worse\n"), imported(study, LOG)) == (1, 0)
    assert doses(study) == [(19, 17, "better"), (20, 19, "worse")]
    assert study.ask().reference_number == len(study.samples()) - 1 == 3


def test_a_few_equal_rows_in_another_file_are_a_question(study):
    imported(study, "a_dose,b_dose,result\n11,12,a\n12,13,b\n")
    other = "a_dose,b_dose,result\n11,12,a\n14,13,b\n"
    with pytest.raises(InputError, match="--repeats skip"):
        imported(study, other)
    assert imported(study, other, repeats="count") == 2


def test_each_undoes_their_own_step_and_the_recipe_stays(study):
    study.ask()
    study.made(used={"dose": "18,5"}, note="cold room")
    assert study.ask().make == ()
    study.tell("better")
    issued = study.ask()
    study.made(1, used={"dose": 11})
    assert study.undo(by="judge") == "sample 2 is better than sample 1"
    assert (study.ask().candidate, study.ask().reference) == ({"dose": 18.5}, {"dose": 11})
    with pytest.raises(InputError, match="the judge has nothing to undo"):
        study.undo(by="judge")
    study.tell("worse")
    assert study.ask() == issued
    assert study.undo(by="operator") == "the correction of sample 1"
    listed = command("study", "samples", study.path).stdout.splitlines()
    assert listed[3].split()[:4] == ["2", "made", "dose", "18.5"]
    assert "cold room" in listed[3]


def test_a_withdrawn_recipe_keeps_its_number(study):
    first = study.ask()
    study.change("dose", low=31, high=40)
    assert study.ask().number == 4
    assert study.samples()[1]["issued"] == first.candidate
    assert study.samples()[1]["status"] == "withdrawn"
    study.made()
    study.change("dose", low=41, high=50)
    assert study.ask().number == 4


def test_media_are_known_by_their_content(study, tmp_path):
    study.ask()
    Image.new("RGB", (4, 4)).save(picture := io.BytesIO(), "png")
    (tmp_path / "named.txt").write_bytes(picture.getvalue())
    assert command("study", "attach", study.path, 2, tmp_path / "named.txt").returncode == 0
    ((kind, digest),) = storage.read(study.path).samples[2].media
    assert storage.media(study.path, digest) == (kind, picture.getvalue())
    assert study.samples()[1]["media"] == ["image/png"]
    refusals = {
        "no PNG": (2, b"<svg xmlns='http://www.w3.org/2000/svg'/>"),
        "at most 20 MiB": (2, picture.getvalue() + bytes(limits.MEDIA_BYTES)),
        "no sample 9": (9, picture.getvalue()),
    }
    for words, arguments in refusals.items():
        with pytest.raises(InputError, match=words):
            study.attach(*arguments)


@pytest.mark.parametrize("seed", range(8))
def test_any_sequence_agrees_with_a_plain_model(study, tmp_path, seed):
    """The model is a dose for each sample's name, a list of answers, and copies for undo."""
    generator, issued = np.random.default_rng(seed), {}
    model, earlier = {"used": {}, "rows": [], "logged": 1}, []
    log, exports = [(15.0, "")], []

    def dose():
        return round(generator.uniform(10, 30), 3)

    def name(number):
        """A sample of the log goes by its row there, which outlasts the undoing of an import."""
        sample = next(each for each in study.samples() if each["number"] == number)
        logged = [value for value, _ in log]
        first = sample["issued"]["dose"]
        return ("log", logged.index(first)) if first in logged else number

    def tell():
        pair, answer = study.ask(), generator.choice(["better", "same", "worse", "failed", "skip"])
        recipe = issued.setdefault(pair.number, pair.candidate["dose"])
        assert recipe == pair.candidate["dose"]
        real, reference = generator.choice([recipe, dose()]), name(pair.reference_number)
        study.tell(answer, used={"dose": real})
        model["used"].setdefault(reference, pair.reference["dose"])
        model["used"][pair.number] = real
        model["rows"].append([pair.number, reference, answer])

    def correct():
        place, side = generator.integers(len(model["rows"])), generator.integers(2)
        row, real = model["rows"][place], dose()
        answer = row[2] if row[2] in ("failed", "skip") else generator.choice(["better", "worse"])
        study.correct(place + 1, answer, **{("used", "reference_used")[side]: {"dose": real}})
        model["used"][row[side]], row[2] = real, answer

    def grow():
        log.append((dose(), generator.choice(["better", "worse"])))
        imported(study, "dose,response\n" + "".join(f"{x},{word}\n" for x, word in log))
        for index in range(model["logged"], len(log)):
            model["rows"].append([("log", index), ("log", index - 1), log[index][1]])
        model["used"] = {("log", i): x for i, (x, _) in enumerate(log)} | model["used"]
        model["logged"] = len(log)

    for turn in range(40):
        step = (
            generator.choice([tell, tell, correct, grow, "undo", "export"])
            if model["rows"]
            else generator.choice([tell, grow])
        )
        if step == "undo":
            study.undo()
            model, exports = earlier.pop(), []
        elif step == "export":
            study.export(path := tmp_path / f"{turn}.csv")
            exports.append(path)
            if any(row[2] != "skip" for row in model["rows"]):
                other = Study.create(tmp_path / f"{turn}.db", DOSE)
                other.import_file(path)
                assert other.history(details=True) == study.history(details=True)
                assert study.import_file(exports[0]) == 0
        else:
            earlier.append(copy.deepcopy(model))
            step()
        assert doses(study) == [
            (model["used"][a], model["used"][b], x) for a, b, x in model["rows"]
        ]
