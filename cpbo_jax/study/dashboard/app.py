"""The Dash application: answers in, charts out."""

from pathlib import Path
from typing import Any

import dash
from dash import Input, Output, State

from cpbo_jax.errors import InputError
from cpbo_jax.study import storage
from cpbo_jax.study.dashboard import charts, guard, page
from cpbo_jax.study.study import Study


def _act(study: Study, action: str | None, pair: str | None) -> str:
    """Each tab names the pair that it shows, so a stale tab changes nothing."""
    if action is None or pair is None:
        return ""
    try:
        study.undo(pair=pair) if action == "undo" else study.tell(action, pair=pair)
    except InputError as error:
        return f"Refused: {error}."
    return "Undone." if action == "undo" else f"Saved: {action}."


def create(path: Path, host: str = "127.0.0.1") -> dash.Dash:
    space = storage.read(path).space
    assets = str(Path(__file__).with_name("assets"))
    app = dash.Dash(__name__, assets_folder=assets, title="CPBO study", update_title="")
    guard.protect(app.server, host)
    app.layout = page.layout(path.name, space)

    @app.callback(
        Output("pair", "children"),
        Output("pending", "data"),
        Output("message", "children"),
        Output("history", "children"),
        Output("moment", "max"),
        Output("moment", "value"),
        [Input(name, "n_clicks") for name in page.KEYS],
        State("pending", "data"),
        running=[(Output(name, "disabled"), True, False) for name in page.KEYS],
    )
    def answer(*inputs: Any) -> tuple[Any, ...]:
        study = Study(path)
        message = _act(study, dash.ctx.triggered_id, inputs[-1])
        try:
            pair, history = study.ask(), storage.read(path)
        except InputError as error:
            return [], None, f"{message} No next pair: {error}.", *[dash.no_update] * 3
        count = max(1, len(history.comparisons))
        cards = page.pair_cards(history.space, pair)
        return cards, pair.id, message, page.history_table(history), count, count

    @app.callback(
        Output("utility", "figure"),
        Output("tie", "figure"),
        *(Input(name, "value") for name in ("moment", "across", "up")),
        Input("pending", "data"),
    )
    def slices(count: int | None, across: int, up: int, _: str) -> tuple[Any, Any]:
        history = storage.read(path)
        if not history.comparisons or not count:
            return charts.blank(), charts.blank()
        return charts.slices(charts.until(history, max(1, int(count))), (across, up))

    @app.callback(Output("progress", "figure"), Input("pending", "data"))
    def progress(_: str) -> Any:
        history = storage.read(path)
        return charts.progress(history) if history.comparisons else charts.blank()

    return app
