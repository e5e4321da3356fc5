"""The dashboard's figures."""

import dataclasses
import functools
import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from cpbo_jax.space.parameter import Numeric, Parameter, Value
from cpbo_jax.space.space import Setting
from cpbo_jax.study import doubt, findings, proposals
from cpbo_jax.study.engine import Fitted
from cpbo_jax.study.history import History

_SIDE = 41
_MOST_FITS = 40  # along the progress chart
_RED = "#e02020"


def _text(value: object) -> str:
    """Plotly reads labels as markup."""
    return html.escape(str(value), quote=False).replace("$", "&#36;")


def _styled(figure: go.Figure, title: str) -> go.Figure:
    margin = {"l": 60, "r": 20, "t": 50, "b": 50}
    heading = {"text": title, "font": {"size": 14}, "x": 0.02}
    return figure.update_layout(title=heading, template="plotly_white", margin=margin)


def blank() -> go.Figure:
    figure = go.Figure().update_xaxes(visible=False).update_yaxes(visible=False)
    return _styled(figure, "Charts appear after the first answer")


@functools.lru_cache(maxsize=128)
def fit(history: History) -> Fitted:
    return proposals.fit(history)


@functools.lru_cache(maxsize=128)
def _better_left(history: History) -> float:
    return doubt.doubt(fit(history), None).better_left


def until(history: History, count: int | None = None) -> History:
    counted = tuple(history.evidence[:count])
    return dataclasses.replace(history, comparisons=counted, pending=None, before=None)


def progress(history: History) -> tuple[go.Figure, go.Figure]:
    """Over time: the predicted optimum, and the cue to stop."""
    total, space = len(history.evidence), history.space
    stride = 2 ** (total // _MOST_FITS).bit_length()
    counts = [*range(stride, total, stride), total]
    optima, path = [fit(until(history, count)).best for count in counts], go.Figure()
    for parameter, values in zip(space.parameters, zip(*optima, strict=True), strict=True):
        if isinstance(parameter, Numeric):
            shares = [parameter.position(value) for value in values]
        else:
            shares = [parameter.choices.index(v) / (len(parameter.choices) - 1) for v in values]
        labels = [_text(value) for value in values]
        line = {"name": _text(parameter.name), "text": labels, "hoverinfo": "x+text+name"}
        path.add_scatter(x=counts, y=shares, mode="lines+markers", **line)
    path.update_yaxes(title="Place in its range").update_layout(
        legend={"orientation": "h", "y": -0.2}
    )
    chances = [_better_left(until(history, count)) for count in counts]
    cue = go.Figure().add_scatter(x=counts, y=chances, mode="lines+markers", line_color="black")
    cue.add_hline(y=findings.STOP, line_color=_RED, annotation_text="you may stop below this")
    cue.update_yaxes(tickformat=".0%")
    for figure in (path, cue):
        figure.update_xaxes(title="Comparisons").update_yaxes(range=[-0.05, 1.05])
    return _styled(path, "Predicted optimum"), _styled(cue, "Chance that something better is left")


def _axis(parameter: Parameter) -> dict[str, Any]:
    title = _text(parameter.name + (f" ({parameter.unit})" if parameter.unit else ""))
    if isinstance(parameter, Numeric):
        return {"title": title, "type": "log" if parameter.log else "linear"}
    labels = [_text(choice) for choice in parameter.choices]
    return {"title": title, "tickvals": list(range(len(labels))), "ticktext": labels}


def _place(parameter: Parameter, value: Value) -> Value:
    return value if isinstance(parameter, Numeric) else parameter.choices.index(value)


def _slice(fitted: Fitted, through: Setting, axes: tuple[int, int], tie: bool) -> go.Figure:
    """A plane through a setting, or a line if both axes are one, with that setting's JND band."""
    across, up = (fitted.space.parameters[index] for index in axes)
    xs = findings.levels(across, _SIDE)
    ys = findings.levels(up, _SIDE) if up != across else [through[axes[1]]]
    changes = [{axes[1]: y, axes[0]: x} for y in ys for x in xs]
    settings = [tuple(c.get(i, value) for i, value in enumerate(through)) for c in changes]
    prediction = fitted.predict([*settings, through], [through])
    relative = (prediction.mean[:-1] - prediction.mean[-1]).reshape(len(ys), len(xs))
    shown = prediction.answers[:-1, 1].reshape(relative.shape) if tie else relative
    x, here = [_place(across, value) for value in xs], _place(across, through[axes[0]])
    figure = go.Figure().update_layout(showlegend=False).update_xaxes(**_axis(across))
    if up == across:
        figure.add_scatter(x=x, y=shown[0], mode="lines")
        height: Value = prediction.answers[-1, 1] if tie else 0.0
        if not tie:
            figure.add_hline(y=-fitted.gamma, line_color=_RED)
    else:
        y, height = [_place(up, value) for value in ys], _place(up, through[axes[1]])
        limits = {"zmin": 0, "zmax": 1} if tie else {}
        figure.add_heatmap(x=x, y=y, z=shown, colorscale="Viridis", **limits)
        for level in (-fitted.gamma, fitted.gamma):
            if np.min(relative) < level < np.max(relative):
                contours = {"start": level, "end": level, "coloring": "none"}
                line = {"color": _RED, "width": 2}
                figure.add_contour(
                    x=x, y=y, z=relative, contours=contours, line=line, hoverinfo="skip"
                )
        figure.update_yaxes(**_axis(up))
    marker = {"symbol": "circle" if tie else "x", "size": 12, "color": _RED}
    return figure.add_scatter(x=[here], y=[height], mode="markers", marker=marker, hoverinfo="x+y")


def slices(history: History, axes: tuple[int, int]) -> tuple[go.Figure, go.Figure]:
    fitted = fit(history)
    reference = history.reference or fitted.best
    return (
        _styled(_slice(fitted, fitted.best, axes, False), "Utility, the optimum (×) and its JND"),
        _styled(_slice(fitted, reference, axes, True), "Chance of a tie with the reference (●)"),
    )
