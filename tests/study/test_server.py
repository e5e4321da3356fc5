"""What the dashboard's server allows and refuses. These tests need no browser."""

import mimetypes
import re

import pytest
from dashboards import SPACE, picture

from cpbo_jax import Study
from cpbo_jax.study import storage
from cpbo_jax.study.dashboard import app


@pytest.fixture
def study(tmp_path):
    return Study.create(tmp_path / "study.db", SPACE)


def test_scripts_are_served_as_scripts_whatever_the_system_says(study, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    client = app.create(study.path).test_client()
    for address in re.findall(r'src="(/assets/\S+)"', client.get("/").text):
        assert client.get(address).mimetype == "text/javascript"


def test_what_each_page_may_do(tmp_path):
    parts = {name: {"low": 0, "high": 100} for name in ("flour", "water")}
    study = Study.create(tmp_path / "s.db", parts, constraints=["flour + water == 100"])
    client, pair = app.create(study.path).test_client(), study.ask()

    def reply(route, **form):
        return " ".join(map(str, client.post(route, data=form).json.values()))

    assert "has not made" in reply("/judge/do/answer", answer="better", pair=pair.id)
    assert "unknown action" in reply("/judge/do/made", sample="2")
    assert "no longer pending" in reply("/do/answer", answer="better", pair="stale")
    assert "== 100 does not hold" in reply("/do/made", sample="2", **{"2.0": "60", "2.1": "52"})
    assert "Sample 2 is made" in reply("/do/made", sample="2")
    assert "has nothing to undo" in reply("/judge/do/undo", step="3")
    assert "no longer the last step" in reply("/do/undo", step="1")
    study.tell("better")
    seen = re.search(
        r'id="row-\S+" value="(.+?)"', client.get("/state").json["parts"]["corrections"]
    )[1]
    study.correct(1, "same")
    assert "meanwhile been changed" in reply("/do/correct_answer", row=seen, change="worse")
    study.describe(2, used={"flour": 61})
    step = storage.read(study.path).version
    assert "flour is 60, not 61" in reply("/do/undo", step=step)


def test_media_are_served_as_media_alone(study):
    client = app.create(study.path).test_client()
    study.ask()
    assert client.post("/attach/2", data=b"<html><script>").status_code == 409
    assert client.post("/attach/2", data=bytes(21 * 2**20)).status_code == 413
    assert client.get("/media/none").status_code == 404
    client.post("/attach/2", data=picture("red") + b"<script>")
    (address,) = re.findall(r"/media/\w+", client.get("/state").text)
    headers = client.get(address).headers
    assert (headers["Content-Type"], headers["X-Content-Type-Options"]) == ("image/png", "nosniff")
    assert "sandbox" in headers["Content-Security-Policy"]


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
    client = app.create(study.path).test_client()
    for route in ("/state", "/judge/state", "/export.csv"):
        assert client.get(route, headers=headers).status_code == status
