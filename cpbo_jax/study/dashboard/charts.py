"""The dashboard's figures."""

import dataclasses
import functools
import html
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cpbo_jax.space.parameter import Numeric, Parameter, Value
from cpbo_jax.space.space import Setting
from cpbo_jax.study import findings, proposals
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
    heading = {"text": title, "font": {"size": 15}}
    return figure.update_layout(title=heading, template="plotly_white", margin=margin)


def blank() -> go.Figure:
    figure = go.Figure().update_xaxes(visible=False).update_yaxes(visible=False)
    return _styled(figure, "Charts appear after the first answer")


@functools.lru_cache(maxsize=128)
def _fit(history: History) -> Fitted:
    return proposals.fit(history)


def until(history: History, count: int) -> History:
    return dataclasses.replace(
        history, comparisons=history.comparisons[:count], pending=None, before=None
    )


def progress(history: History) -> go.Figure:
    """The predicted optimum over time, and how far below the final one the final model puts it."""
    total, space = len(history.comparisons), history.space
    stride = 2 ** (total // _MOST_FITS).bit_length()
    counts = [*range(stride, total, stride), total]
    optima = [_fit(until(history, count)).best for count in counts]
    mean = _fit(until(history, total)).predict(optima, optima[-1:]).mean
    titles = ("Predicted optimum", "Gap to the final optimum")
    figure = make_subplots(rows=1, cols=2, subplot_titles=titles, horizontal_spacing=0.1)
    for parameter, values in zip(space.parameters, zip(*optima, strict=True), strict=True):
        if isinstance(parameter, Numeric):
            shares = [parameter.position(value) for value in values]
        else:
            shares = [parameter.choices.index(v) / (len(parameter.choices) - 1) for v in values]
        labels = [_text(value) for value in values]
        line = {"name": _text(parameter.name), "text": labels, "hoverinfo": "x+text+name"}
        figure.add_scatter(x=counts, y=shares, mode="lines+markers", row=1, col=1, **line)
    gap = {"showlegend": False, "line": {"color": "black"}, "name": "gap"}
    figure.add_scatter(x=counts, y=mean[-1] - mean, mode="lines+markers", row=1, col=2, **gap)
    figure.update_xaxes(title="Comparisons")
    figure.update_yaxes(title="Place in its range", range=[-0.05, 1.05], col=1)
    figure.update_yaxes(title="Utility", col=2)
    return _styled(figure, "")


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
    fitted = _fit(history)
    reference = history.reference or fitted.best
    return (
        _styled(_slice(fitted, fitted.best, axes, False), "Utility, the optimum (×) and its JND"),
        _styled(_slice(fitted, reference, axes, True), "Chance of a tie with the reference (●)"),
    )
