"""The two Dash applications of a study: the whole view, and the judge's."""

from pathlib import Path
from typing import Any

import dash
import flask
from dash import Input, Output

from cpbo_jax.study import export, findings, storage
from cpbo_jax.study.dashboard import actions, charts, guard, page


def _application(server: flask.Flask, base: str) -> dash.Dash:
    assets = str(Path(__file__).with_name("assets"))
    return dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        url_base_pathname=base,
        assets_folder=assets,
        title="CPBO study",
        update_title="",
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )


def _follow(app: dash.Dash, path: Path) -> None:
    """All that is drawn again when the study has changed."""

    @app.callback(
        Output("history", "children"),
        Output("moment", "max"),
        Output("moment", "value"),
        Output("across", "options"),
        Output("up", "options"),
        Input("pending", "data"),
    )
    def listing(_: str) -> tuple[Any, ...]:
        history = storage.read(path)
        count, options = max(1, len(history.evidence)), page.menu(history.space)
        return page.history_table(history), count, count, options, options

    @app.callback(
        Output("utility", "figure"),
        Output("tie", "figure"),
        *(Input(name, "value") for name in ("moment", "across", "up")),
        Input("pending", "data"),
    )
    def slices(count: int | None, across: int, up: int, _: str) -> tuple[Any, Any]:
        history = storage.read(path)
        if not history.evidence or not count:
            return charts.blank(), charts.blank()
        return charts.slices(charts.until(history, max(1, int(count))), (across, up))

    @app.callback(
        Output("best", "children"),
        Output("progress", "figure"),
        Output("chance", "figure"),
        Input("pending", "data"),
    )
    def progress(_: str) -> tuple[Any, ...]:
        history = storage.read(path)
        if not history.evidence:
            return [], charts.blank(), charts.blank()
        best = findings.best(charts.fit(charts.until(history)), history.start)
        return page.best_card(history.space, best), *charts.progress(history)


def create(path: Path, host: str = "127.0.0.1") -> dash.Dash:
    space, server = storage.read(path).space, flask.Flask(__name__)
    app, judges = _application(server, "/"), _application(server, "/judge/")
    guard.protect(server, host)
    app.layout, judges.layout = page.layout(path.name, space), page.judges_layout()
    actions.attach(app, path, blind=False)
    actions.attach(judges, path, blind=True)
    _follow(app, path)

    @server.get("/export.csv")
    def exported() -> flask.Response:
        history = storage.read(path)
        content = export.content(history.space, history.comparisons)
        attached = {"Content-Disposition": "attachment", "Cache-Control": "no-store"}
        return flask.Response(content, headers=attached, mimetype="text/csv")

    return app
