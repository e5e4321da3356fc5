"""`make results` knows which pages are out of date."""

import sys

import pytest
from support import ROOT

from cpbo_jax.sweep import api, job
from experiments import common, records, renew


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "ROOT", tmp_path)
    monkeypatch.setattr(records, "FILE", tmp_path / "records.json")
    monkeypatch.setattr(records, "commit", lambda: "abcdef0")
    for variant in (1, 2):
        records.note({"problem.variant": variant, "seeds": 3}, {"method": ("random", "muc")})
    records.write("targets")
    records.write("kills")


def test_a_page_is_outdated_by_new_ids_of_its_own_jobs_or_by_a_commit(recorded, monkeypatch):
    assert len(records.read()["targets"]["sweeps"]) == 2
    assert (records.outdated("targets"), records.outdated("kills")) == (None, None)
    assert "not on record" in records.outdated("speed")
    monkeypatch.setattr(records, "commit", lambda: "1234567")
    assert "jobs hold, but it names commit abcdef0" in records.outdated("targets")
    monkeypatch.setattr(job, "CORE_VERSION", job.CORE_VERSION + 1)
    assert "new ids" in records.outdated("targets")


def test_only_outdated_pages_are_made_and_one_that_lacks_its_input_is_named(
    recorded, monkeypatch, capsys
):
    ran = []

    def run(command, **options):
        ran.append(command[2:])
        return renew.subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(renew.subprocess, "run", run)
    monkeypatch.setattr(sys, "argv", ["renew", "recorded", "targets", "claims", "main"])
    with pytest.raises(SystemExit, match=r"Out of date: recorded$"):
        renew.main()
    assert ran == [["experiments.paper", "main"], ["experiments.claims"]]
    assert "recorded: skipped, for lack of DATA" in capsys.readouterr().out


def test_runs_under_old_ids_are_pruned_before_a_report(tmp_path):
    jobs = api.planned({}, {}, "qeubo")[1].jobs
    for name in (jobs[0].identity.folder, "branin-cpbo-000000000000"):
        (tmp_path / "runs" / name).mkdir(parents=True)
    common.prune(tmp_path, jobs)
    assert [path.name for path in tmp_path.glob("runs/*")] == [jobs[0].identity.folder]


def test_every_page_has_a_script():
    paths = [*ROOT.glob("results/*.md"), *(p.parent for p in ROOT.glob("results/*/README.md"))]
    assert {path.stem for path in paths} - {"README", "gpu", "card"} == set(renew.PAGES)
