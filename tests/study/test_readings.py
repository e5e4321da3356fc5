"""A file gives the comparisons that were meant, or a question."""

import csv
import io
import itertools
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font
from readings import SIGNS, read, verdict
from support import cpbo as command

from cpbo_jax import InputError
from cpbo_jax.reading import layouts


def verdicts(reading):
    """Each as often as it was given."""
    found = (verdict(row) for row in reading.comparisons for _ in range(row.times))
    return " ".join(found)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("old_salt,new_salt,preferred|1,2,first|2,3,second", {}, "1>2 3>2"),
        ("old_salt,new_salt,preferred|1,2,better|2,3,old", {}, "2>1 2>3"),
        ("option1_x1,option1_x2,option2_x1,option2_x2,choice|1,20,3,40,2", {}, "3/40>1/20"),
        (
            "x1_bpm,x1_key,x2_bpm,x2_key,preferred|80,1,95,4,x2|95,4,70,2,x1",
            {},
            "95/4>80/1 95/4>70/2",
        ),
        ("left_a,left_b,right_a,right_b,choice|1,2,3,4,right", {}, "3/4>1/2"),
        ("sample_a,sample_b,result|B,A,A|C,B,B", {"winner": "item"}, "A>B B>C"),
        ("sample_a,sample_b,result|B,A,A|C,B,B", {"winner": "side"}, "B>A B>C"),
        ("winner,loser,is_tie|rye,oat,0|oat,rice,1|rye,rice,1", {}, "rye>oat oat=rice rye=rice"),
        ("a_x,b_x,result,Tie?|1,2,a,no|2,3,,yes", {}, "1>2 2=3"),
        ("judge,chosen,not_chosen|j,rye,oat|k,oat,rice", {}, "rye>oat oat>rice"),
        ("kept,gone|rye,oat", {"columns": {"winner": "kept", "loser": "gone"}}, "rye>oat"),
        (
            "club1,club2,winner|rye,oat,oat|oat,rice,-",
            {"answers": {"-": "same"}},
            "oat>rye oat=rice",
        ),
        ("item1,item2,win1,win2,tied|rye,oat,2,0,0|oat,rice,NA,NA,NA", {}, "rye>oat rye>oat"),
        ('a_x,b_x,result,note|1,2,a,"two|lines"|2,3,b,', {}, "1>2 3>2"),
    ],
)
def test_what_has_one_reading(tmp_path, content, options, expected):
    assert verdicts(read(tmp_path, content, **options)) == expected


def test_items_that_answers_name_by_number_are_no_scale(tmp_path):
    found = read(tmp_path, "slide1,slide2,winner|3,40,40|7,3,7|41,7,7")
    assert set(found.space.parameters[0].choices) == {"3", "7", "40", "41"}
    assert verdicts(found) == "40>3 7>3 7>41"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("sample_a,sample_b,result|B,A,A|C,B,B", "--winner item or --winner side"),
        ("left,right,winner|draw,oat,draw|rye,oat,rye", "--answers draw=same"),
        ("b_x,a_x,result|1,2,first", "--answers first=a"),
        ("old_x,new_x,result|1,2,a", "--answers a=a"),
        ("p1_q1,p1_q2,p2_q1,p2_q2,choice|1,2,3,4,2", "2 ways: add --columns a=p1_q1,p1_q2 b="),
        ("a_x,b_x,result,swapped|1,2,a,yes", "--columns ignore=swapped"),
        ("a_x,b_x,result,choice|1,2,a,b", "--columns result=choice"),
        ("a_x,b_x,result,weight|1,2,a,3", "--columns count=weight"),
        ("old,new,wins,losses|rye,oat,1,2", "whose are the wins"),
        ('a_x,b_x,result,note|1,2,a,|2,3,b,"so sour|3,4,a,|4,5,b,', "line 3 opens a quote"),
    ],
)
def test_what_has_several_is_a_question(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_a_word_with_a_minus_sign_is_no_option(tmp_path):
    (tmp_path / "d.csv").write_text("home,away,result\nrye,oat,1\noat,rice,-1\nrice,rye,0\n")
    (tmp_path / "s.yaml").write_text("item: {choices: [rye, oat, rice]}")
    command("study", "new", "s.db", "--space", "s.yaml", cwd=tmp_path)
    done = command(
        "study", "import", "s.db", "d.csv", "--answers", "1=a", "0=same", "-1=b", cwd=tmp_path
    )
    assert done.stdout == "Imported 3 comparisons.\n"
    assert "-1 = the second side is better" in done.stderr


@pytest.mark.parametrize("calculated", [False, True])
def test_a_formula_stored_as_zero(tmp_path, calculated):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["a_x", "b_x", "result"], ["=1-1", 2, "a"]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / "d.xlsx", "w") as target:
        for name in source.namelist():
            content = (
                source.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            )
            target.writestr(name, content.replace(b'fullCalcOnLoad="1"' * calculated, b""))
    if calculated:
        assert verdicts(layouts.read(tmp_path / "d.xlsx", None)) == "0>2"
    else:
        with pytest.raises(InputError, match="row 2, column a_x: the formula has no stored value"):
            layouts.read(tmp_path / "d.xlsx", None)


def test_formats_far_to_the_right_and_an_endless_header(tmp_path, monkeypatch):
    book, widths = openpyxl.Workbook(), []
    book.active.append(["a_x", "b_x", "result"])
    for row in range(2, 502):
        for column, value in enumerate([1, 2, "a"], 1):
            book.active.cell(row, column, value)
        book.active.cell(row, 16384).font = Font(bold=True)
    book.save(tmp_path / "d.xlsx")
    clean = layouts.sheets._clean
    monkeypatch.setattr(layouts.sheets, "_clean", lambda row: widths.append(len(row)) or clean(row))
    assert len(layouts.read(tmp_path / "d.xlsx", None).comparisons) == 500
    assert max(widths) < 20
    with pytest.raises(InputError, match="limit of 500 columns"):
        read(tmp_path, "x," * 5_000_000)


NAMES = [["rye", "oat", "rice"], ["A", "B", "C"], ["1", "2", "3"], ["left", "first", "b", "draw"]]
SIDES = [("a", "b"), ("left", "right"), ("1", "2"), ("first", "second"), ("new", "old")]


def table(generator, truth):
    """Of (first, second, sign) in some layout. Whoever writes "first" means the first column."""
    kind = generator.choice(["sides", "places", "names", "counts", "winners", "log"])
    sides, order = SIDES[generator.integers(len(SIDES))], generator.choice([1, -1])
    form = generator.choice(["{}_item", "item_{}", "item ({})"])
    titles = [form.format(side) for side in sides][::order]
    if kind == "log":
        words = {sign: word for word, sign in SIGNS.items()}
        return [["item", "response"], [truth[0][1], ""], *([a, words[s]] for a, _, s in truth)]
    if kind == "winners":
        rows = [[*[a, b][:: s or 1][::order], "no" if s else "yes"] for a, b, s in truth]
        return [[*["winner", "loser"][::order], "tie"], *rows]
    if kind == "counts":
        tallies = [f"wins_{side}" for side in sides][::order]
        rows = [[*[a, b][::order], *[s > 0, s < 0][::order], s == 0] for a, b, s in truth]
        return [[*titles, *tallies, "ties"], *([*r[:2], *map(int, r[2:])] for r in rows)]
    rows = []
    for a, b, sign in truth:
        words = {"sides": sides, "places": ["first", "second"][::order], "names": [a, b]}[kind]
        if kind == "places" and sides[0] == "first":
            words = sides
        rows.append([*[a, b][::order], words[int(sign < 0)] if sign else "tie"])
    return [[*titles, "choice"], *rows]


def saved(generator, rows):
    text, delimiter = io.StringIO(), generator.choice(list(",;\t"))
    title = [["Tasting in Orléans"], []] * generator.integers(2)
    csv.writer(text, delimiter=delimiter).writerows(title + rows)
    case = generator.choice([str, str.upper, str.title])
    return case(text.getvalue()).encode(
        generator.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_layout_gives_the_same_comparisons_or_a_question(tmp_path, seed):
    generator, questions = np.random.default_rng(seed), []
    for _ in range(150):
        names = NAMES[generator.integers(len(NAMES))]
        chain = np.cumsum(generator.integers(1, len(names), generator.integers(3, 9))) % len(names)
        truth = [
            (names[a], names[b], generator.integers(-1, 2)) for b, a in itertools.pairwise(chain)
        ]
        rows = table(generator, truth)
        (tmp_path / "data.csv").write_bytes(saved(generator, rows))
        try:
            found = layouts.read(tmp_path / "data.csv", None).comparisons
        except InputError as error:
            questions.append(str(error))
            continue
        found = [(str(c[0][0]).lower(), str(c[1][0]).lower(), SIGNS[c.answer]) for c in found]
        meant = [(a.lower(), b.lower(), sign) for a, b, sign in truth]
        assert [max(c, (c[1], c[0], -c[2])) for c in found] == [
            max(c, (c[1], c[0], -c[2])) for c in meant
        ], rows
    assert all(" --" in question for question in questions), questions
    assert len(questions) < 30
