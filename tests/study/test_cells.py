"""Files that are read by what their cells show. Each kind has a twin with other names and order."""

import pytest
from readings import read, verdict
from support import FIXTURES, assert_refused
from support import cpbo as command

from cpbo_jax import InputError
from cpbo_jax.reading import layouts


def verdicts(reading):
    """Each with its count, if that is not 1."""
    found = (verdict(row) + f"*{row.times}" * (row.times > 1) for row in reading.comparisons)
    return " ".join(found)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "lettered_sides.csv",
            {},
            "0.9/250>0.1/200 0.8/300>0.3/220 0.6/210>0.2/280 0.7/240>0.4/290",
        ),
        ("pick,right2,left1,right1,left2|right,4,1,3,2|left,8,5,7,6", {}, "4/3>2/1 6/5>8/7"),
        ("chosen_unchosen.csv", {}, "serif>mono serif>sans sans>mono"),
        ("Unselected tea,who,Selected tea|mint,x,rose", {}, "rose>mint"),
        ("selection_column.csv", {}, "sharp>soft soft>noisy sharp>noisy"),
        ("gewählt,brot_2,brot_1|2,rye,oat|1,rice,rye", {}, "rye>oat rye>rice"),
        ("x_a,x_b,session,verdict|1,2,1,B|2,3,2,A", {}, "2>1 2>3"),
        ("dose,urteil|1,|2,better|3,worse", {}, "2>1 2>3"),
        ("liked,this,that|oak,oak,elm|ash,elm,ash|tie,oak,ash", {}, "oak>elm ash>elm oak=ash"),
        ("red_x,red_y,blue_x,blue_y,who|1,2,3,4,blue|5,6,7,8,red", {}, "3/4>1/2 5/6>7/8"),
        ("who,blue x,red x|blue,3,1|red,7,5", {}, "3>1 5>7"),
        (
            "loser_name,winner_no,loser_no,winner_name|b c,1,2,a b|c d,2,3,b c",
            {},
            "a b>b c b c>c d",
        ),
        (
            "left_id,left_name,right_id,right_name,won|7,oak,8,elm,8|7,oak,9,ash,7",
            {},
            "elm>oak oak>ash",
        ),
        (
            "unnamed_ties.csv",
            {"columns": {"ties": "could_not_say"}},
            "plum>pear*6 plum=pear*12 pear>plum*2 plum>lime*5 plum=lime*11 lime>plum*3",
        ),
        ("a,b,wins,losses,total|oak,elm,3,0,3|elm,ash,0,2,2", {}, "oak>elm*3 ash>elm*2"),
        (",B,A|A,3,-|B,-,1", {"winner": "rows"}, "B>A A>B*3"),
        ("tea;1;2;3|1;;2;|2;0;;4|3;;1;", {"winner": "columns"}, "2>1*2 2>3 3>2*4"),
        ("a_x,b_x,result,valid|1,2,a,yes|2,3,a,no", {"where": {"valid": "Yes"}}, "1>2"),
        ("scene,a,b,result|x,p,q,a|y,q,r,a|z,r,p,b", {"where": {"scene!": "x,y"}}, "p>r"),
        ("day,x,response|1,5,|1,6,better|2,7,|2,8,worse", {"where": {"day": 2}}, "7>8"),
    ],
)
def test_what_the_cells_settle(tmp_path, content, options, expected):
    assert verdicts(read(tmp_path, content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("a1,a2,b1,b2,preferred|1,2,3,4,1|5,6,7,8,2", {}, "can be read in 2 ways"),
        ("unnamed_ties.csv", {}, "--columns ties=could_not_say"),
        ("egal,wins_b,b,a,wins_a|0,1,elm,oak,2|3,1,ash,oak,2", {}, "--columns ignore=egal"),
        ("a,b,wins,losses,total|oak,elm,3,0,5|elm,ash,0,2,2", {}, "total holds counts too"),
        ("a_x,b_x,result,n,extra|1,2,a,3,4|2,3,a,9,0", {}, "extra holds counts too"),
        ("win_matrix.csv", {}, "--winner rows"),
        ("A,B,C|0,1,2|3,0,4|5,6,0", {}, "--winner rows"),
        ("x_a,x_b,day,urteil|1,2,1,gut|2,3,2,arg", {}, "are x_a, x_b, day, urteil.*result=urteil"),
        ("x_a,x_b,day,block|7,8,1,2|8,9,2,1", {}, "result=day, or .*result=block"),
        ("p;q;r|1,5;2,5;x|1;2;y", {}, "are p, q, r. Edit and add: --columns a=p b=q result=r"),
        ("a,b,result,ok|p,q,a,yes", {"where": {"ok": "true"}}, "no row has ok=true; there is yes"),
        ("a,b,result,ok|p,q,a,yes", {"where": {"okay": "yes"}}, "did you mean ok"),
        ("x,ok,response|1,y,|2,n,better|3,y,worse", {"where": {"ok": "y"}}, "middle of a log"),
    ],
)
def test_what_they_do_not_is_a_question(tmp_path, content, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(("winner", "first"), [("rows", "oak>elm*7"), ("columns", "oak>elm*3")])
def test_a_matrix_of_wins(tmp_path, winner, first):
    found = read(tmp_path, "win_matrix.csv", winner=winner)
    assert (sum(row.times for row in found.comparisons), verdicts(found).split()[0]) == (60, first)


@pytest.mark.parametrize("name", ["codes", "counts", "left_right", "numbered_log", "suffixes"])
def test_files_of_earlier_layouts_raise_no_question(tmp_path, name):
    assert read(tmp_path, f"{name}.csv").comparisons


def test_an_items_number_and_its_name_are_one_item():
    done = command("fit", FIXTURES / "inputs" / "id_and_text.csv")
    assert done.stdout.splitlines()[2].split()[:3] == ["Text", "red", "gate"], done.stderr
    assert "and 24 more" in done.stderr  # of 32


@pytest.mark.parametrize("order", ["be", "le"])
def test_utf_16_is_read_by_its_mark_when_it_is_named(tmp_path, order):
    (tmp_path / "d.csv").write_bytes("\ufeffwinner,loser\nchêne,orme\n".encode(f"utf-16-{order}"))
    assert verdicts(layouts.read(tmp_path / "d.csv", None, "utf-16")) == "chêne>orme"


def test_the_command_takes_filters(tmp_path):
    (tmp_path / "d.csv").write_text("a,b,result,scene\np,q,a,1\nq,r,a,2\nr,p,a,3\n")
    (tmp_path / "s.yaml").write_text("item: {choices: [p, q, r]}")
    command("study", "new", "s.db", "--space", "s.yaml", cwd=tmp_path)
    given = "study", "import", "s.db", "d.csv", "--where"
    assert_refused(command(*given, "scene=4", cwd=tmp_path), "there is 1, 2, 3")
    done = command(*given, "scene!=1", "scene!=2", cwd=tmp_path)
    assert done.stdout == "Imported 1 comparisons.\n" and "--where: 2 row(s)" in done.stderr
