import csv
import json

import numpy as np
import openpyxl
import pytest
from scipy import stats
from support import ROOT
from support import cpbo as command

from cpbo_jax import InputError, Study
from cpbo_jax.reading import layouts
from cpbo_jax.reading.space_file import read_space
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import Comparison
from cpbo_jax.space.space import Space
from cpbo_jax.study.engine import StudyModel

SPRINGALL = ROOT.parent / "shared" / "data" / "springall.csv"
LOG = "dose,die,response\n0.5,é,\n1250.25,no,better\n-3,é,failed\n2,é,0\n0.5,no,-1\n"
LOGGED = [
    ((1250.25, "no"), (0.5, "é"), "better"),
    ((-3, "é"), (1250.25, "no"), "failed"),
    ((2, "é"), (1250.25, "no"), "same"),
    ((0.5, "no"), (2, "é"), "worse"),
]
EUROPEAN = LOG.replace(",", ";").replace(".", ",")


def read(tmp_path, content, space=None, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [comparison[:3] for comparison in layouts.read(path, space, **options)[1]]


@pytest.mark.parametrize(
    "content",
    [
        LOG,
        *(LOG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        f"\ufeff{LOG}".encode("utf-16-be"),
        LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        LOG.replace(",", "\t"),
        LOG.replace(",", " , "),
        LOG.replace("\n", ",,\n,,,,\n\n"),
        LOG.replace("response", "Response").replace("better", "+1").replace("-", "−"),
        LOG.replace("1250.25", '"1,250.25"').replace("5,no", "5,NO"),
        f"Tasting, day 1\n\n{LOG}",
        LOG.replace("0.5,no", "0.5,ｎｏ"),
        f"sep=;\n{EUROPEAN}",
        EUROPEAN.replace("1250", "1.250"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content) == LOGGED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    for row in [["Tasting"], [], *csv.reader(LOG.splitlines())]:
        sheet.append([float(c) if c.lstrip("-")[:1].isdigit() else c or None for c in row])
    book.save(tmp_path / "data.xlsx")
    assert read(tmp_path, (tmp_path / "data.xlsx").read_bytes()) == LOGGED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LOG.replace("-3", "3o"), "row 4, column dose: '3o' is not a number"),
        (LOG.replace("-3", ""), "row 4, column dose: the cell is empty"),
        (LOG.replace("-3", "1e999"), "row 4, column dose"),
        (LOG.replace("-1", "2"), "row 6, column response"),
        (LOG.replace("é,\n", "é,same\n"), "row 2, column response"),
        (LOG.replace("1250.25", "1250,25"), "row 3 has 4 cells"),
        ("x;response\n1,250;\n2;same\n", "row 2, column x: '1,250' could be 1250 or 1.25"),
        ("x;response\n1.250;\n2;same\n", "--decimal"),
        ("a_x,b_y,result\n1,2,a\n", "no column b_x"),
        ("a_x,b_x,result,count\n1,2,a,1.5\n", "row 2, column count"),
        ("a_x,b_x,A_X,result\n1,2,3,a\n", "appears twice"),
        ("a_x,b_x,result\n", "no rows"),
        ("x,y\n1,2\n", "no header found"),
        (LOG.replace("0.5,no", "0.5,no."), "row 6, column die: 'no.' may be a slip"),
        ("x,response\n$2,\n$3,same\n", "row 2, column x"),
        ("x,response\n2 ml,\n3 ml,same\n", "row 2, column x"),
        (LOG.encode("utf-16-be"), "--encoding"),
        (b"PK\x03\x04junk", "xlsx"),
        pytest.param(
            "x,response\n0,\n" + "".join(f"{i},1\n" for i in range(1, 1001)),
            "limit of 1,000",
            id="candidates",
        ),
        pytest.param("x,response\n" + "1,0\n" * (limits.ROWS + 1), "limit of 200,000", id="rows"),
        pytest.param(b"x" * (limits.DATA_BYTES + 1), "larger than the limit", id="bytes"),
    ],
)
def test_what_is_invalid_or_ambiguous_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    content = "x;y;response\n1,250;ř;\n2;ř;same\n".encode("cp1250")
    found = read(tmp_path, content, decimal=",", encoding="cp1250")
    assert found == [((2, "ř"), (1.25, "ř"), "same")]


def test_a_space_file_is_typed_by_place(tmp_path):
    text = "no: {low: 1e-3, High: 1, log: yes, unit: °C}\ndie:\n\tchoices: [no, 007, 2, '3']\n"
    (tmp_path / "space.yaml").write_bytes(text.encode("utf-16"))
    assert read_space(tmp_path / "space.yaml").specification() == {
        "no": {"low": 0.001, "high": 1, "log": True, "unit": "°C"},
        "die": {"choices": ["no", "007", 2, "3"]},
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x: {low: 1, high: 0}", "must be below"),
        ("x: {low: 0, high: 1, log: true}", "log scale"),
        ("x: {low: 0, high: 1, step: 2}", "step"),
        ("x: {low: 0, hihg: 1}", "did you mean high"),
        ("x: {low: 0,5, high: 1}", "decimal point"),
        ("x: {low: 0, high: .inf}", "finite"),
        ("x: {choices: [a, A]}", "differ only in case"),
        ("x: {low: 0, high: 1}\nx: {low: 0, high: 2}", "line 2: 'x' is given twice"),
        ("x: {low: 1, high: 2, log: }", "log has no value"),
        ("x: &a [*a]", "nested too deeply"),
        ("x: {low: 0", "line 1"),
        ("# nothing", "maps each parameter"),
        ("".join(f"x{i}: {{low: 0, high: 1}}\n" for i in range(31)), "from 1 to 30"),
    ],
)
def test_a_bad_space_is_refused(tmp_path, text, words):
    (tmp_path / "space.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_space(tmp_path / "space.yaml")


@pytest.mark.parametrize("seed", range(3))
def test_an_export_reads_back_and_holds_no_formula(tmp_path, seed):
    choices = ["=1+1", "@x", "-5", "+a", "'=b", "007", "a;=c", 'q"é', "1,5", "5 mm"]
    space = {"=name": {"choices": choices}, "x": {"low": -2, "high": 2000}}
    study, generator = (
        Study.create(tmp_path / "a", space, seed, initial=20),
        np.random.default_rng(seed),
    )
    for answer in generator.choice(["better", "same", "worse", "failed"], 18):
        study.ask()
        study.tell(answer)
    study.export(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        texts = [c for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC) for c in row]
    assert not any(isinstance(cell, str) and cell.startswith(tuple("=+-@")) for cell in texts)
    copy = Study.create(tmp_path / "b", space)
    copy.import_file(tmp_path / "out.csv")
    assert copy.history() == study.history()
    expected = [
        (*(tuple(r[k].values()) for k in ("candidate", "reference")), r["answer"])
        for r in study.history()
    ]
    assert read(tmp_path, (tmp_path / "out.csv").read_bytes()) == expected


def test_a_known_judge_is_recovered_from_many_repeats():
    utility, generator, comparisons = (
        np.array([0, 0.8, 1.2, 0.9, -0.4]),
        np.random.default_rng(0),
        [],
    )
    for a, b in zip(*np.triu_indices(5, 1), strict=True):
        edges = stats.norm.cdf([-np.inf, -0.5, 0.5, np.inf], utility[a] - utility[b])
        counts = generator.multinomial(2000, np.diff(edges))
        for answer, times in zip(("worse", "same", "better"), counts, strict=True):
            comparisons.append(Comparison((a,), (b,), answer, int(times)))
    fitted = StudyModel(Space.parse({"x": {"low": 0, "high": 4}}), comparisons)
    mean = fitted.predict([(x,) for x in range(5)], [(0,)]).mean / (np.sqrt(2) * fitted.sigma)
    assert fitted.gamma / (np.sqrt(2) * fitted.sigma) == pytest.approx(0.5, abs=0.02)
    np.testing.assert_allclose(mean, utility - utility.mean(), atol=0.04)


@pytest.mark.skipif(
    not SPRINGALL.exists(), reason="Springall's data is not distributed with the project"
)
def test_springalls_judgments():
    result = json.loads(command("fit", SPRINGALL, "--json").stdout)
    ordered = sorted(result["candidates"], key=lambda c: (c["x"]["gel"], c["x"]["flavour"]))
    reference = [0, 1.005, 1.433, 0.189, 0.843, 1.273, -0.545, 0.013, 0.287]
    assert result["comparisons"] == 885
    assert np.corrcoef([c["mean"] for c in ordered], reference)[0, 1] >= 0.98
    assert result["gamma"] / (np.sqrt(2) * result["sigma"]) == pytest.approx(0.406, abs=0.06)
