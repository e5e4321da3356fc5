"""Runs the examples of the README and docs. A block whose fence names a file is that file."""

import re
import runpy
import shlex
import sys

import pytest
from support import FIXTURES, ROOT, python
from support import cpbo as command

import cpbo_jax as cpbo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|yaml|sh) ?(\S*)\n(.*?)```", re.DOTALL)


def examples(page):
    return BLOCK.findall(page.read_text())


# A released page whose examples all stand on today's page is run as part of that one.
TODAY = {page.name: set(examples(page)) for page in PAGES}
RELEASED = [
    page
    for page in sorted((FIXTURES / "docs_a514087").glob("*.md"))
    if not TODAY.get(page.name, set()).issuperset(examples(page))
]


def own_parts_learn(runs):
    last = runs[runs.iteration == 30]
    assert last.job.nunique() == 6
    assert not last.failed.any()
    assert (last.groupby("job").recommended_utility.mean() > 0.75).all()
    assert last.groupby("method").correlation.mean()["four parts"] > 0.3


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES + RELEASED if examples(p)],
    ids=lambda p: f"{p.parent.name}/{p.name}" if p in RELEASED else p.name,
)
@pytest.mark.many_runs
def test_examples_run(page, folder, capsys):
    for kind, name, code in examples(page):
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(code)
        elif kind == "python":
            (folder / "example.py").write_text(code)
            runpy.run_path("example.py")
            printed = capsys.readouterr().out
            assert re.search(r"\d", printed)
        else:
            for line in (line for line in code.splitlines() if line.startswith("cpbo ")):
                result = command(*shlex.split(line, comments=True)[1:], cwd=folder)
                assert result.returncode == 0, result.stderr
    if page.name == "tutorial.md":
        assert re.search(
            r"hopeful.ucb.*this folder", (folder / "board/report/tables.md").read_text()
        )
    if page.name == "learning.md":
        untrained, trained = map(float, printed.split())
        assert trained < 0.6 * untrained
    if page.name == "extending.md":
        own_parts_learn(cpbo.load_results("mine"))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results" / "README.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


# Where each of the README's figures stands on its source page, in their order.
CELLS = [
    r"\| `cpbo_learned` +\|[^|]+\| +([\d.]+)",
    r"\| `cpbo_learned` +\|[^|]+\|[^|]+\| +([\d.]+)",
    r"As a geometric mean of its seven problems.*?`cpbo_learned` ([\d.]+\d)",
    r"\| The test split, noisy[^|]+\|[^|]+\| ([\d.]+)",
    r"\| `cpbo sweep` +\| 30 runs +\|[^|]+\| +([\d.]+)",
    r"\| 1,000,000 \| cached +\| +(\d+)",
]


def test_the_headline_figures_are_those_in_results():
    rows = re.findall(r"\| ([\d.]+)[^|]* \| \[\w+\]\((results/\w+\.md)\) \|", PAGES[0].read_text())
    for (figure, source), cell in zip(rows, CELLS, strict=True):
        digits = max(2, len(figure.replace(".", "").strip("0")))
        stated = float(re.search(cell, (ROOT / source).read_text(), re.DOTALL)[1])
        assert float(figure) == float(f"{stated:.{digits}g}"), (figure, stated)


def test_the_site_builds_without_a_warning(tmp_path):
    built = python("-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    assert "pending pair" in (tmp_path / "docs/reference/index.html").read_text()
