"""The pages of a study, the operator's and the judges'. Each polls for what has changed."""

import io
import threading
from pathlib import Path
from typing import Any

import flask
import plotly.io
import plotly.offline
from werkzeug.exceptions import RequestEntityTooLarge

from cpbo_jax.errors import InputError, require
from cpbo_jax.space import limits
from cpbo_jax.space.comparison import verdicts
from cpbo_jax.study import export, findings, storage
from cpbo_jax.study.dashboard import actions, guard, views
from cpbo_jax.study.study import Study

_PARTS: dict[str, tuple[str, ...]] = {"judge": ("pair", "notes", "undoing")}
_PARTS["operator"] = (*_PARTS["judge"], "history", "corrections")
# Python asks the system for these, and Windows may have been told that a script is plain text.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".csv": "text/csv",
    ".zip": "application/zip",
}


def _part(name: str, *arguments: Any) -> str:
    """Users' text is escaped by the template."""
    return str(flask.get_template_attribute("parts.html", name)(*arguments))


def _page(path: Path, role: str, proposing: threading.Lock) -> flask.Blueprint:
    """The judge's page is never sent a setting or a prediction."""
    page = flask.Blueprint(role, __name__)

    @page.get("/")
    def whole(judge: str = "") -> str:
        given = {"role": role, "judge": judge, "grades": storage.read(path).grades}
        return flask.render_template("page.html", title=path.name, **given)

    @page.get("/state")
    def state(judge: str = "") -> dict[str, Any]:
        if str(storage.version(path)) == flask.request.args.get("seen"):
            return {}
        history = storage.read(path)
        view = views.of(history, role, judge, flask.request.args)
        parts = {name: _part(name, history, view) for name in _PARTS[role]}
        facts = {"study": history.token, "version": history.version, "pair": view.pair_id}
        names = {"names": history.space.names} if role == "operator" else {}
        return facts | names | {"open": view.open, "making": view.making, "parts": parts}

    @page.post("/next")
    def propose(judge: str = "") -> dict[str, Any]:
        with proposing:
            Study(path).ask()
        return {}

    @page.post("/do/<action>")
    def act(action: str, judge: str = "") -> dict[str, Any]:
        form = flask.request.form.to_dict() | ({"judge": judge} if judge else {})
        message = actions.act(Study(path), action, form, role)
        step = storage.read(path).last_step(role, judge)
        return {"message": message, "step": step and step.event}

    return page


def _findings(path: Path, kind: str, given: dict[str, int | None]) -> dict[str, Any]:
    from cpbo_jax.study.dashboard import charts  # JAX takes seconds to import

    history = storage.read(path)
    if not (moments := charts.moments(history)):
        return {"moments": [], "figures": {}, "best": ""}
    if kind == "progress":
        figures = dict(zip(("progress", "chance"), charts.progress(history), strict=True))
        return {"figures": figures}
    axes = given["across"] or 0, given["up"] or 0
    require({*axes} <= {*range(len(history.space.names))}, "there is no such parameter")
    sample = given["sample"] if given["sample"] in moments else moments[-1]
    figures = dict(zip(("utility", "tie"), charts.slices(history, sample, axes), strict=True))
    fitted = charts.fit(charts.until(history, moments[-1]))
    best = findings.best(fitted, history.start, history.rows)
    card = _part("best", history.space, best, findings.span)
    return {"moments": moments, "figures": figures, "best": card}


def create(path: Path, host: str = "127.0.0.1") -> flask.Flask:
    server = flask.Flask(__name__, static_folder=None)
    server.jinja_env.globals.update(as_seen=actions.as_seen, verdicts=verdicts)
    proposing, drawing = threading.Lock(), threading.Lock()
    server.config["MAX_CONTENT_LENGTH"] = limits.MEDIA_BYTES
    guard.protect(server, host)
    server.register_blueprint(_page(path, "operator", proposing))
    judges = _page(path, "judge", proposing)
    server.register_blueprint(judges, url_prefix="/judge")
    server.register_blueprint(judges, url_prefix="/judges/<judge>", name="named")

    @server.errorhandler(InputError)
    def refused(error: InputError) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, 409

    @server.errorhandler(RequestEntityTooLarge)
    def too_large(error: Exception) -> tuple[dict[str, str], int]:
        return {"error": f"a file may have at most {limits.MEDIA_BYTES // 2**20} MiB"}, 413

    @server.get("/findings/<any(maps, progress):kind>")
    def found(kind: str) -> flask.Response:
        given = {
            name: flask.request.args.get(name, type=int) for name in ("across", "up", "sample")
        }
        with drawing:
            content = plotly.io.json.to_json_plotly(_findings(path, kind, given))
        return flask.Response(content, mimetype="application/json")

    @server.post("/attach/<int(signed=True):sample>")
    def attach(sample: int) -> dict[str, str]:
        Study(path).attach(sample, flask.request.get_data())
        return {"message": f"Attached to sample {sample}."}

    @server.get("/media/<digest>")
    def media(digest: str) -> flask.Response:
        kind, content = storage.media(path, digest) or flask.abort(404)
        response = flask.send_file(io.BytesIO(content), kind, etag=digest)
        response.headers["Content-Security-Policy"] = "sandbox; default-src 'none'"
        return response

    @server.get("/assets/<name>")
    def asset(name: str) -> flask.Response:
        return flask.send_from_directory("assets", name, mimetype=_TYPES.get(Path(name).suffix))

    @server.get("/plotly.js")
    def script() -> flask.Response:
        return flask.Response(plotly.offline.get_plotlyjs(), mimetype="text/javascript")

    @server.get("/export.<any(csv, zip):kind>")
    def exported(kind: str) -> flask.Response:
        content = export.content(storage.read(path)) if kind == "csv" else export.archive(path)
        attached = {"Content-Disposition": "attachment", "Cache-Control": "no-store"}
        return flask.Response(content, headers=attached, mimetype=_TYPES[f".{kind}"])

    return server
