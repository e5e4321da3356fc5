import csv
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright
from support import COMMAND

from cpbo_jax import Study
from cpbo_jax.study.dashboard import app

SPACE = {
    "<b>x</b>": {"low": 110, "high": 160, "step": 1, "unit": "°C"},
    "feed": {"low": 0.1, "high": 10, "log": True},
    "die": {"choices": ["<i>short</i>", "long"]},
}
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


@pytest.fixture
def server(study):
    arguments = [*COMMAND, "study", "serve", study.path, "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def shows(tab, number):
    expect(tab.locator("#candidate h2")).to_have_text(f"Make candidate {number}")
    expect(tab.locator("#better")).to_be_enabled()


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_a_short_study_in_the_browser(study, server, tmp_path):
    address = server.stdout.readline().split()[-1]
    assert address.startswith("http://127.0.0.1:")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page, stale, requests, errors = browser.new_page(), browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("response", lambda response: response.status < 400 or errors.append(response.url))

        for tab in (page, stale):
            tab.goto(address)
            shows(tab, 2)
        expect(page.locator("#candidate")).to_contain_text(
            f"<b>x</b>{study.ask().candidate['<b>x</b>']} °C"
        )
        page.click("#better")
        shows(page, 3)
        stale.click("#worse")
        expect(stale.locator("#message")).to_contain_text("no longer pending")
        stale.close()
        for key, number in zip("wsfbubw", (4, 5, 6, 7, 6, 7, 8), strict=True):
            page.keyboard.press(key)
            shows(page, number)
        answers = ["better", "worse", "same", "failed", "better", "worse"]
        assert [row["answer"] for row in study.history()] == answers
        expect(page.locator("#history tbody tr")).to_have_count(6)
        expect(page.locator("#utility .xtitle")).to_have_text("<b>x</b> (°C)")
        expect(page.locator("#progress .scatterlayer .point")).to_have_count(3 * 6)
        expect(page.locator("#best")).to_contain_text(study.best().summary)
        assert page.locator("main b, main i").count() == 0
        page.screenshot(path=tmp_path / "dashboard.png", full_page=True)

        image = page.locator("#utility image")
        latest = image.get_attribute("href")
        page.get_by_role("slider").press("Home")
        expect(image).not_to_have_attribute("href", latest)
        page.click("#up")
        page.get_by_role("option", name="die").click()
        expect(page.locator("#utility .ytick").first).to_have_text("<i>short</i>")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("document.querySelector('#tie .main-svg').clientWidth < 390")
        for part in ("html", "#history"):
            assert page.locator(part).evaluate("e => e.scrollWidth <= e.clientWidth")
        for part in page.locator(".gtitle, #up, #answers button").all():
            box = part.bounding_box()
            assert box["width"] > 90
            assert box["x"] + box["width"] <= 390
        page.screenshot(path=tmp_path / "dashboard-phone.png", full_page=True)
        browser.close()
    assert all(url.startswith((address, "data:", "blob:")) for url in requests)
    assert not errors


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_the_working_day_in_the_browser(study, server, tmp_path):
    address = server.stdout.readline().split()[-1]
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto(address)
        shows(page, 2)
        page.click("#candidate summary")
        page.locator("#candidate input").nth(1).fill("much")
        page.click("#better")
        expect(page.locator("#message")).to_contain_text("Nothing was saved: feed")
        page.locator("#candidate input").nth(1).fill("12")
        page.fill("#note", "burnt, =1")
        page.fill("#judge", "J1")
        box = page.locator("#better").bounding_box()
        page.locator("#better").click()
        expect(page.locator("#message")).to_have_text("Waiting for the server…")
        page.wait_for_timeout(300)
        page.mouse.click(box["x"] + 9, page.locator("#better").bounding_box()["y"] + 9)
        shows(page, 3)
        (row,) = study.history()
        assert (row["candidate"]["feed"], row["note"], row["judge"]) == (12, "burnt, =1", "J1")

        page.click("#skip")
        shows(page, 4)
        page.click("#correction summary")
        page.fill("#number", "1")
        page.locator("#settings input").first.fill("111")
        page.click("#change")
        page.get_by_role("option", name="set aside").click()
        page.click("#correct")
        expect(page.locator("#history")).to_contain_text("better (set aside)")
        with page.expect_download() as download:
            page.click("#export")
        with download.value.path().open(encoding="utf-8-sig") as file:
            rows = [(r["result"], r["aside"], r["b_<b>x</b>"]) for r in csv.DictReader(file)]
        assert (rows[0][:2], rows[1]) == (("a", "yes"), ("skip", "no", "111"))

        judge, replies = browser.new_page(viewport={"width": 390, "height": 500}), []
        judge.on("response", lambda r: "_dash-component" in r.url or replies.append(r))
        judge.goto(f"{address}/judge/")
        expect(judge.locator("#candidate")).to_have_text("How is sample 4, against sample 2?")
        assert not any("feed" in reply.text() for reply in replies if "_dash" in reply.url)
        judge.click("#skip")
        expect(judge.locator("#message")).to_have_text("Saved: skip.")
        server.kill()
        server.wait()
        judge.click("#worse")
        expect(judge.locator("#message")).to_contain_text("nothing was saved")
        judge.screenshot(path=tmp_path / "dashboard-judge.png")
        browser.close()
    assert [row["answer"] for row in study.history()] == ["better", "skip", "skip"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8050"}, 200),
        ({"Host": "127.0.0.1:8050", "Origin": "http://127.0.0.1:8050"}, 200),
        ({"Host": "other.example:8050"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost:8050", "Origin": "http://other.example"}, 403),
        ({"Host": "localhost:8050", "Origin": "http://localhost:9000"}, 403),
        ({"Host": "localhost:8050", "Origin": "null"}, 403),
        ({"Host": "localhost:8050", "Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_other_origins_and_hosts_are_refused(study, headers, status):
    """Flask's test client opens no socket."""
    client = app.create(study.path).server.test_client()
    for route in ("/_dash-layout", "/judge/_dash-layout", "/export.csv"):
        assert client.get(route, headers=headers).status_code == status
