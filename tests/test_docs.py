"""Runs the examples of the README and docs. A block whose fence names a file is that file."""

import re
import runpy
import shlex

import pytest
from support import ROOT
from support import cpbo as command

import cpbo_jax as cpbo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|yaml|sh) ?(\S*)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for kind, name, code in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(code)
        elif kind == "python":
            (tmp_path / "example.py").write_text(code)
            runpy.run_path("example.py")
            assert re.search(r"\d", capsys.readouterr().out)
        else:
            for line in (line for line in code.splitlines() if line.startswith("cpbo ")):
                result = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
                assert result.returncode == 0, result.stderr
    if page.name == "extending.md":
        last = cpbo.load_results("mine").query("iteration == 30")
        regrets = last.groupby(["problem", "method", "acquisition.name"]).inference_regret.mean()
        assert len(regrets) == 3
        assert regrets["ridge", "cpbo", "mine.upper_bound"] < 0.2


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results" / "README.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_headline_figures_are_those_in_results():
    rows = re.findall(r"\| ([\d.]+)[^|]* \| \[\w+\]\((results/\w+\.md)\) \|", PAGES[0].read_text())
    assert len(rows) == 4
    for figure, source in rows:
        assert re.search(rf" {re.escape(figure)}[ ,%]", (ROOT / source).read_text()), figure
