"""`make results` knows which pages are out of date."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from support import ROOT

from cpbo_jax.sweep import api, job
from experiments import common, records, renew


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    """A checkout with a package, a manual and two scripts, of which the pages use the first."""
    for name in ("cpbo_jax/a.py", "docs/a.md", "experiments/used.py", "experiments/other.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("1")
    for arguments in (["init", "-q"], ["add", "."]):
        subprocess.run(["git", *arguments], cwd=tmp_path, check=True)
    script = SimpleNamespace(__file__=tmp_path / "experiments/used.py")
    monkeypatch.setitem(sys.modules, "experiments.used", script)
    monkeypatch.setattr(records, "ROOT", tmp_path)
    monkeypatch.setattr(records, "FILE", tmp_path / "records.json")
    monkeypatch.setattr(records, "commit", lambda: "abcdef0")
    for variant in (1, 2):
        records.note({"problem.variant": variant, "seeds": 3}, {"method": ("random", "muc")})
    records.write("targets")


@pytest.mark.parametrize(
    ("edited", "outdates"),
    [
        ("cpbo_jax/a.py", True),
        ("experiments/used.py", True),
        ("experiments/other.py", False),
        ("docs/a.md", False),
    ],
)
def test_a_page_is_outdated_only_by_the_code_that_makes_it(recorded, tmp_path, edited, outdates):
    (tmp_path / edited).write_text("2")
    assert bool(records.outdated("targets")) == outdates


def test_a_page_knows_whether_its_stored_runs_still_hold(recorded, monkeypatch):
    assert len(records.read()["targets"]["sweeps"]) == 2
    assert records.outdated("targets") is None
    assert "not on record" in records.outdated("lapses")
    monkeypatch.setattr(job, "CORE_VERSION", job.CORE_VERSION + 1)
    assert "new ids" in records.outdated("targets")


def test_only_outdated_pages_are_made_and_one_that_lacks_its_input_is_named(
    recorded, monkeypatch, capsys
):
    ran = []

    def run(command, **options):
        ran.append(command[2:])
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(renew, "subprocess", SimpleNamespace(run=run))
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
