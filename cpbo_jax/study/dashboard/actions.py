"""What the buttons do."""

import time
import uuid
from pathlib import Path
from typing import Any

import dash
from dash import ALL, Input, Output, State

from cpbo_jax.errors import InputError, require
from cpbo_jax.study import storage
from cpbo_jax.study.dashboard import page
from cpbo_jax.study.study import Study

_PAUSE = 0.8  # seconds with the buttons off, so that a double click cannot answer the next pair


def _typed(fields: list[dict[str, Any]], side: str) -> dict[str, Any]:
    filled = [field for field in fields if str(field.get("value") or "").strip()]
    return {f["id"]["name"]: f["value"].strip() for f in filled if f["id"]["side"] == side}


def _correct(study: Study, form: dict[str, Any], fields: list[dict[str, Any]]) -> str:
    number, change = form["number"], form["change"]
    require(isinstance(number, int), "give the number of the comparison to correct")
    aside = {"set aside": True, "count it again": False}.get(change)
    answer = change if change in page.ANSWERS else None
    study.correct(number, answer, used=_typed(fields, "corrected"), aside=aside)
    return f"Comparison {number} is corrected."


def _act(study: Study, action: str, form: dict[str, Any], fields: list[dict[str, Any]]) -> str:
    """Each tab names the pair that it shows, so a stale tab changes nothing."""
    pair = form["pending"]["pair"]
    if action == "correct":
        return _correct(study, form, fields)
    require(pair or action == "undo", "no pair is pending")
    if action == "undo":
        study.undo(pair=pair)
        return "Undone."
    used: Any = {"used": _typed(fields, "candidate"), "reference_used": _typed(fields, "reference")}
    study.tell(action, pair=pair, note=form["note"], judge=form["judge"], **used)
    return f"Saved: {action}."


def attach(app: dash.Dash, path: Path, blind: bool) -> None:
    """The judge's view is never sent a setting or a prediction."""
    buttons = [*page.KEYS, *["correct"] * (not blind)]
    entries = ["note", "judge", *["number", "change"] * (not blind)]

    @app.callback(
        Output("pair", "children"),
        Output("pending", "data"),
        Output("message", "children"),
        Output("note", "value"),
        *[Output("settings", "children")] * (not blind),
        [Input(name, "n_clicks") for name in buttons],
        State("pending", "data"),
        *(State(name, "value") for name in entries),
        State({"side": ALL, "name": ALL}, "value"),
        running=[(Output(name, "disabled"), True, False) for name in buttons],
    )
    def answer(*_: Any) -> list[Any]:
        study, action, started = Study(path), dash.ctx.triggered_id, time.monotonic()
        *single, fields = dash.ctx.states_list
        form, message, note = {entry["id"]: entry.get("value") for entry in single}, "", ""
        try:
            message = _act(study, action, form, fields) if action and form["pending"] else ""
        except InputError as error:
            message, note = f"Nothing was saved: {error}.", dash.no_update  # type: ignore[assignment]
            if form["pending"]["pair"] == storage.read(path).pair_id:  # keep what was typed
                return [dash.no_update, dash.no_update, message, *[note] * (2 - blind)]
        try:
            pair = study.ask()
        except InputError as error:
            pair, message = None, f"{message} No next pair: {error}."
        space = storage.read(path).space
        cards = [] if pair is None else page.labels(pair) if blind else page.pair_cards(space, pair)
        time.sleep(max(0.0, started + _PAUSE - time.monotonic()) if action else 0)
        pending = {"pair": pair and pair.id, "shown": uuid.uuid4().hex}
        return [cards, pending, message, note, *[page.fields(space, "corrected")] * (not blind)]
