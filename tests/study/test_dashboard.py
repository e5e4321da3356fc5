"""The dashboard's two pages, in a real browser."""

import contextlib
import re
import shutil
import subprocess
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from dashboards import SPACE, picture, sound
from playwright.sync_api import expect, sync_playwright
from support import COMMAND

from cpbo_jax import Study

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def study(tmp_path):
    return Study.create(tmp_path / "study.db", SPACE)


@contextlib.contextmanager
def served(study, port=0):
    arguments = [*COMMAND, "study", "serve", study.path, "--port", str(port)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def says(page, place, words):
    expect(page.locator(place)).to_contain_text(words)


def press(page, button):
    """Again, as a person would, if news moved the button or turned it off under the pointer."""
    page.evaluate("onclick = (e) => heard = !!e.target.closest('button, summary'); heard = false")
    while not page.evaluate("heard"):
        page.click(button)


def field(page, name):
    return page.locator(f'[name="{name}"]')


def make(operator, judge, number):
    says(operator, "#candidate h2", f"Make sample {number}")
    press(operator, "#candidate .made")
    says(judge, "#candidate", f"How is sample {number},")


def first_pair(study, operator, judge):
    """Real settings, a refusal, a warning and media."""
    says(judge, "#candidate", "Waiting for sample 2")
    expect(judge.locator("#better")).to_be_disabled()
    field(operator, "2.0").fill("187,5")
    field(operator, "2.1").fill("much")
    press(operator, "#candidate .made")
    says(operator, "#message", "Nothing was saved: feed")
    expect(field(operator, "2.0")).to_have_value("187,5")
    field(operator, "2.1").fill("")
    upload = {"name": "two.png", "mimeType": "image/png", "buffer": picture("peru")}
    operator.locator("#candidate [type=file]").set_input_files(upload)
    says(operator, "#message", "Attached to sample 2")
    press(operator, "#candidate .made")
    says(operator, "#candidate .warning", "<b>x</b> = 187.5 is outside 110 to 160")
    press(operator, "#reference .made")
    study.attach(1, picture("wheat"))
    study.attach(1, sound())
    expect(judge.locator("#sides img")).to_have_count(2)
    judge.wait_for_function("document.querySelector('audio').duration === 0.5")
    judge.wait_for_function("[...document.images].every((image) => image.naturalWidth === 300)")
    judge.fill("#note", "burnt, =1")
    judge.fill("#judge", "J1")


def corrections(study, operator, judge):
    """While sample 6 is being made."""
    says(operator, "#candidate h2", "Make sample 6")
    issued = study.ask().candidate
    field(operator, "6.note").fill("new batch of flour")
    press(operator, "#correction summary")
    operator.select_option("[name=row]", label="3 against 2: worse")
    operator.select_option("[name=change]", "same")
    press(operator, "text=Correct the answer")
    says(operator, "#answer-message", "Sample 3 against sample 2 is now same, not worse.")
    operator.fill("#of-a-sample input[name=sample]", "55")
    field(operator, "correct.1").fill("7")
    press(operator, "text=Correct the sample")
    says(operator, "#sample-message", "there is no sample 55")
    expect(operator.locator("#sample-message")).to_be_in_viewport()
    operator.fill("#of-a-sample input[name=sample]", "5")
    press(operator, "text=Correct the sample")
    says(operator, "#sample-message", "In sample 5, feed is 7, not")

    press(judge, "#undo")
    says(judge, "#message", "Undone: sample 5 is worse than sample 4.")
    says(operator, "#candidate h2", "Sample 5 is ready")
    expect(field(operator, "5.note")).to_have_value("")
    press(judge, "#better")
    says(operator, "#candidate h2", "Make sample 6")
    expect(field(operator, "6.note")).to_have_value("new batch of flour")
    assert (study.ask().candidate, study.ask().reference["feed"]) == (issued, 7)


def test_an_operator_and_a_judge_go_through_twelve_samples(browser, study, tmp_path):
    expect.set_options(timeout=60_000)
    requests, errors, replies = [], [], []
    with contextlib.ExitStack() as server:
        operator = browser.new_page(timezone_id="Asia/Kathmandu", locale="en-GB")
        judge = browser.new_page(viewport={"width": 390, "height": 700})
        for page in (operator, judge):
            page.on("request", lambda request: requests.append(request.url))
            page.on("pageerror", lambda error: errors.append(error))
        judge.on("response", lambda r: "/judge/" in r.url and replies.append(r))
        address = server.enter_context(served(study))
        operator.goto(address)
        judge.goto(f"{address}/judge/")
        first_pair(study, operator, judge)
        operator.screenshot(path=tmp_path / "operator-first.png")
        judge.screenshot(path=tmp_path / "judge.png")
        judge.dblclick("#better")
        says(operator, "#drawing", "Fitting the model")
        for number in (3, 4, 5):
            make(operator, judge, number)
            press(judge, "#worse")
        corrections(study, operator, judge)
        assert not any("feed" in reply.text() for reply in replies)

        field(operator, "6.1").fill("0.5")
        server.close()
        press(operator, "#candidate .made")
        says(operator, "#message", "the server cannot be reached")
        says(judge, "#trouble", "the server cannot be reached")
        server.enter_context(served(study, address.rpartition(":")[2]))
        operator.reload()
        expect(field(operator, "6.1")).to_have_value("0.5")
        for number in range(6, 12):
            make(operator, judge, number)
            expect(judge.locator("#same")).to_be_enabled()
            judge.keyboard.press("bws"[number % 3])
        says(operator, "#candidate h2", "Make sample 12")
        press(operator, "#failed")
        says(judge, "#candidate", "Waiting for sample 13")

        rows, samples = study.history(details=True), study.samples()
        later = ["better", "worse", "same"] * 2
        assert [r["answer"] for r in rows] == [
            "better",
            "same",
            "worse",
            "better",
            *later,
            "failed",
        ]
        assert [rows[0][key] for key in ("note", "judge")] == ["burnt, =1", "J1"]
        assert rows[0]["candidate"]["<b>x</b>"] == rows[1]["reference"]["<b>x</b>"] == 187.5
        assert (samples[5]["used"]["feed"], samples[5]["note"]) == (0.5, "new batch of flour")
        local = datetime.fromisoformat(rows[-1]["time"]).astimezone(ZoneInfo("Asia/Kathmandu"))
        says(operator, "#history tbody tr:nth-child(2)", re.compile(rf"^\s*12[\s\S]*{local:%H:%M}"))
        says(operator, "#best", study.best().summary)
        says(operator, "#until", "Up to sample 12")
        expect(operator.locator("#utility .xtitle")).to_have_text("<b>x</b> (°C)")
        expect(operator.locator("#progress .scatterlayer .point")).to_have_count(3 * 11)
        assert operator.locator("main b, main i").count() == 0
        operator.screenshot(path=tmp_path / "operator.png", full_page=True)
        operator.locator("#moment").press("Home")
        says(operator, "#until", "Up to sample 2")
        operator.select_option("#up", label="die")
        expect(operator.locator("#utility .ytick").first).to_have_text("<i>short</i>")
        operator.set_viewport_size({"width": 390, "height": 800})
        operator.wait_for_function("document.documentElement.scrollWidth <= 390")
        operator.screenshot(path=tmp_path / "operator-phone.png", full_page=True)
        study.path.rename(tmp_path / "moved.db")
        says(operator, "#trouble", "No such file")
        operator.close()
        judge.close()
    assert all(url.startswith((address, "data:", "blob:")) for url in requests)
    assert not errors


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def pages(browser, tmp_path):
    """A study whose proposals need no fit, and its two pages at a phone's width, without charts."""
    expect.set_options(timeout=30_000)
    study, errors = Study.create(tmp_path / "two.db", SPACE, initial=99), []
    with served(study) as address:
        both = [browser.new_page(viewport={"width": 390, "height": 700}) for _ in range(2)]
        for page, route in zip(both, ("/", "/judge/"), strict=True):
            page.route("**/findings/**", lambda request: request.abort())
            page.route("**/plotly.js", lambda request: request.fulfill(body=""))
            page.on("pageerror", lambda error: errors.append(error))
            page.goto(address + route)
        says(both[0], "#candidate h2", "Make sample 2")
        yield study, *both
        for page in both:
            page.close()
    assert not errors


def answers(study):
    return [row["answer"] for row in study.history()]


def ready(study, judge, number):
    says(judge, "#candidate", f"Waiting for sample {number}")
    study.ask()
    study.made()
    says(judge, "#candidate", f"How is sample {number},")


def test_what_the_operator_types_stays_in_its_field_whatever_the_judge_does(pages):
    study, operator, judge = pages
    ready(study, judge, 2)
    says(operator, "#candidate h2", "Sample 2 is ready")
    note, typed = field(operator, "2.note"), ""
    field(operator, "2.0").fill("131")
    field(operator, "2.2").select_option("long")
    note.click()
    top = note.bounding_box()["y"]
    for click, heading in [
        ("#better", "Make sample 3"),
        ("#undo", "Sample 2 is ready"),
        ("#skip", "Make sample 3"),
    ]:
        press(judge, click)
        says(operator, "#candidate h2", heading)
        expect(operator.locator("#same")).to_be_enabled()
        operator.keyboard.type(letters := "sweet but fluffy, ")
        expect(note).to_have_value(typed := typed + letters)
        assert note.bounding_box()["y"] == pytest.approx(top, abs=2)
    assert answers(study) == ["skip"]
    press(operator, "#save-2")
    says(operator, "#message", "<b>x</b> is 131")
    second = study.samples()[1]
    assert (second["note"], second["used"]["die"]) == (typed.strip(), "long")
    expect(operator.locator("#sample-2")).to_have_count(0)


def test_a_note_on_an_answer_that_the_other_gives_is_kept_for_that_answer(pages):
    study, operator, judge = pages
    ready(study, judge, 2)
    judge.click("#note")
    judge.keyboard.type("was ")
    press(operator, "#worse")
    ready(study, judge, 3)
    expect(judge.locator("#same")).to_be_enabled()
    judge.keyboard.type("bitter, sour")
    press(judge, "#same")
    says(judge, "#message", "sample 3 is the same")
    press(judge, "text=Add it to that answer")
    says(judge, "#message", "the note on sample 2 against 1")
    rows = [(row["answer"], row["note"]) for row in study.history(details=True)]
    assert rows == [("worse", "was bitter, sour"), ("same", "")]


def test_a_picture_reaches_its_sample_though_the_dialog_outlasts_the_pair(pages):
    study, operator, judge = pages
    ready(study, judge, 2)
    with operator.expect_file_chooser() as dialog:
        operator.click("#file-2")
    press(judge, "#skip")
    says(operator, "#candidate h2", "Make sample 3")
    dialog.value.set_files({"name": "a.png", "mimeType": "image/png", "buffer": picture("red")})
    says(operator, "#message", "Attached to sample 2")
    assert [sample["media"] for sample in study.samples()] == [[], ["image/png"], []]


def test_a_withdrawn_sample_is_announced_and_a_new_parameter_offered(pages):
    study, operator, _ = pages
    field(operator, "2.note").fill("half done")
    study.change("<b>x</b>", low=300, high=400)
    study.add("salt", {"low": 0, "high": 1}, earlier=0)
    says(operator, "#withdrawn", "sample 1 and sample 2 are withdrawn")
    expect(operator.locator("#across option")).to_have_count(4)
    assert study.ask().number == 4
    operator.reload()
    says(operator, "#withdrawn", "withdrawn")
    expect(operator.locator("#better")).to_be_disabled()
    press(operator, "#acknowledge")
    says(operator, "#candidate h2", "Make sample 4")
    expect(field(operator, "2.note")).to_have_value("half done")


def test_each_click_makes_one_thing_and_each_note_stays_with_its_sample(pages):
    study, operator, _ = pages
    press(operator, "#correction summary")
    operator.fill("#of-a-sample input[name=sample]", "2")
    field(operator, "correct.1").fill("7")
    press(operator, "text=Correct the sample")
    says(operator, "#sample-message", "feed is 7")
    assert study.ask().make == ("candidate", "reference")
    press(operator, "#save-1")
    operator.wait_for_timeout(300)
    operator.evaluate("document.getElementById('save-1').click()")
    says(operator, "#message", "Saved: the making of sample 1")
    for number in (1, 2):
        field(operator, f"{number}.note").fill(f"about {number}")
    press(operator, "#better")
    says(operator, "#candidate h2", "Make sample 3")
    assert [sample["note"] for sample in study.samples()] == ["about 1", "about 2", ""]
    assert "note" not in study.history()[0]


def test_a_named_judge_grades_by_key_and_by_button_at_a_phones_width(browser, tmp_path):
    expect.set_options(timeout=30_000)
    study = Study.create(tmp_path / "graded.db", SPACE, initial=99, grades=7)
    with served(study) as address:
        page = browser.new_page(viewport={"width": 390, "height": 700})
        page.goto(address + "/judges/left/")
        ready(study, page, 2)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.keyboard.press("x")
        ready(study, page, 3)
        press(page, "#very-much-better")
        says(page, "#message", "sample 3 is very much better")
        page.close()
    rows = [(row["judge"], row["answer"]) for row in study.history()]
    assert rows == [("left", "much-worse"), ("left", "very-much-better")]
