"""Comparisons as people keep them."""

import datetime
import json

import numpy as np
import openpyxl
import pytest
from support import assert_refused
from support import cpbo as command

from cpbo_jax import InputError, Study
from cpbo_jax.reading import layouts

NUMBERS = [((1,), (2,), "better", 1), ((3,), (2,), "worse", 1), ((1,), (3,), "same", 1)]
TREES = [(("oak",), ("elm",), "better", 1), (("elm",), ("ash",), "worse", 1)]


def read(tmp_path, content, **options):
    (tmp_path / "data.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
    return layouts.read(tmp_path / "data.csv", None, **options)


def rows(reading):
    return [row[:4] for row in reading.comparisons]


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("x_a,x_b,result", "A B tie"),
        ("xA,xB,preferred", "better worse equal"),
        ("x (A),x (B),Verdict", "first second draw"),
        ("left_x,right_x,choice", "left right same"),
        ("x.left,x.right,response", "L R ="),
        ("x1,x2,outcome", "1 2 tie"),
        ("First x,Second x,winner", "1 2 neither"),
        ("candidate_x,reference_x,answer", "candidate reference same"),
    ],
)
def test_paired_columns_by_any_usual_mark(tmp_path, header, words):
    found = read(tmp_path, "{}|1,2,{}|3,2,{}|1,3,{}".format(header, *words.split()))
    assert (rows(found), found.space.names) == (NUMBERS, ["x"])


@pytest.mark.parametrize(
    "content",
    [
        "left,right,winner|oak,elm,oak|elm,ash,Ash",
        "model_a,model_b,winner|oak,elm,model_a|elm,ash,model_b",
        "tree1,tree2,wins1,wins2|oak,elm,1,0|elm,ash,,1",
        "a,b,wins,ties,losses,n|oak,elm,1,0,0,1|elm,ash,0,0,1,1",
    ],
)
def test_named_items(tmp_path, content):
    assert rows(read(tmp_path, content)) == TREES


@pytest.mark.parametrize(
    ("content", "total", "said"),
    [
        ("tea1,tea2,win1,tie,win2,week|a1,a2,2,1,7,1|a1,a3,3,4,3,2", 20, "left out: week"),
        ("winner,loser|oak,elm|elm,ash|oak,elm", 3, "winners and losers"),
        ("a_x,b_x,result,n|1,2,a,9|1,2,b,1", 10, "n: how often"),
        ("a_x,b_x,result,w|1,2,a,9|1,2,b,1", 2, "left out: w"),
        ("x_a,x_b,result|1,2,B|2,3,", 1, "blank answer: row 3"),
        ("trial,x,response|1,5,|2,7,better|3,6,worse", 2, "trial: a counter, set aside"),
        ("a_code,b_code,result|047,603,a", 1, "a choice of 047, 603"),
        ("a_x,b_x,result|012,013,a", 1, "a choice of 012, 013"),
        ("a_die,b_die,result,count,failed|b,a,a,1,no|a,b,b,1,no", 2, "a = the first side"),
        ("a,b,win_a,win_b|oak,elm,,2", 2, "taken as 0: row 2"),
        ("winner,loser|OAK,elm|winner,loser|oak,ash|elm,oak", 3, "a choice of ash, elm, oak"),
        ("x1,x2,response|1,2,|2,3,0|3,4,1", 2, "as a log"),
        ("a_count,b_count,result,x_a,x_b|1,2,a,3,4", 1, "the parameter count"),
        ("time,response,date|3,,2026-01-02|4,better,2026-01-03", 1, "the parameter time"),
    ],
)
def test_how_it_was_read_is_said(tmp_path, content, total, said):
    found = read(tmp_path, content)
    assert sum(row.times for row in found.comparisons) == total
    assert said in found.description


@pytest.mark.parametrize("first", ["0", ""])
def test_zero_and_one_need_one_flag(tmp_path, first):
    content = f"a_x,b_x,response|5,6,{first}|1,2,1|3,2,0"
    with pytest.raises(InputError, match=r"which side .* --answers 1=a"):
        read(tmp_path, content)
    assert rows(read(tmp_path, content, answers={1: "a"}))[-2:] == NUMBERS[:2]
    assert rows(read(tmp_path, content, answers={"1": "b"}))[-1] == ((3,), (2,), "better", 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x1,x2,result|1,2,1|3,2,0|1,3,2", "which side"),
        ("a_x,b_x,result,n|1,2,a,1|1,3,a,2|2,3,b,3", "count answers or rows"),
        ("left,right,winner|b,a,a|a,b,b", "items or sides"),
        ("left,right,winner|oak,elm,oak|elm,ash,ash|elm,ash,oak", "row 4, column winner"),
        ("a_code,b_code,result|047,47,a", "may be a slip"),
        ("p,q,who|oak,elm,oak", "--columns"),
    ],
)
def test_two_readings_are_not_guessed(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_the_user_names_the_columns(tmp_path):
    columns = {"a": "p", "b": "q", "result": "who"}
    assert rows(read(tmp_path, "p,q,who|oak,elm,oak|elm,ash,ash", columns=columns)) == TREES
    found = read(
        tmp_path,
        "x,y,so|2,7,|1,8,gut",
        columns={"response": "so", "ignore": "y"},
        answers={"gut": "better"},
    )
    assert rows(found) == NUMBERS[:1]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["=1+1", "=1+2", '="a"'], "row 3, column a_x: the formula has no stored value"),
        ([1, 2, '="a"'], "row 3, column result: the formula has no stored value"),
        ([1, datetime.time(3, 30), "a"], "row 3, column b_x: 03:30:00 is a date or time"),
    ],
)
def test_a_workbooks_unreadable_cell_is_named(tmp_path, row, words):
    book = openpyxl.Workbook()
    for cells in (["a_x", "b_x", "result"], [1, 2, "a"], row):
        book.active.append(cells)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match=words):
        layouts.read(tmp_path / "data.xlsx", None)


def test_seventy_seven_items_are_ranked(tmp_path):
    generator = np.random.default_rng(0)
    utility, (a, b) = generator.normal(size=77), generator.integers(77, size=(2, 1000))
    won = utility[a] - utility[b] > 0.5 * generator.normal(size=1000)
    lines = [f"t{i},t{j}" if w else f"t{j},t{i}" for i, j, w in zip(a, b, won, strict=True)]
    (tmp_path / "data.csv").write_text("\n".join(["winner,loser", *lines]))
    assert_refused(command("fit", tmp_path / "data.csv", "--baseline", "item=u"), "not among")
    done = command("fit", tmp_path / "data.csv", "--json", "--baseline", "item=t0")
    found = json.loads(done.stdout)
    means = {c["x"]["item"]: c["mean"] for c in found["candidates"]}
    assert np.corrcoef([means[f"t{i}"] for i in range(77)], utility)[0, 1] > 0.9
    assert found["best"]["item"] == max(means, key=means.get)
    # The four best are within a quarter of each other, and a 90% set may miss the very best.
    plausible = utility[[int(name[1:]) for name in found["plausible"]["item"]]]
    assert (len(plausible) < 8, plausible.max() > utility.max() - 0.25) == (True, True)
    assert found["chance_beats_baseline"] > 0.95
    assert "winners and losers: 1,000 comparisons" in done.stderr


def test_an_imported_log_goes_on_from_its_last_sample(tmp_path, caplog):
    (tmp_path / "log.csv").write_text("x,response\n1,\n2,better\n12,worse\n4,failed\n")
    study = Study.create(tmp_path / "s.db", {"x": {"low": 0, "high": 9}}, initial=20)
    study.ask()
    assert study.import_file(tmp_path / "log.csv") == 3
    assert (study.ask().reference, study.ask().make) == ({"x": 12}, ("candidate",))
    assert "x = 12 is outside 0 to 9" in caplog.text
