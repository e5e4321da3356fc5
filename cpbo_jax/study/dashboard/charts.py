"""The dashboard's figures."""

import functools
import html
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from cpbo_jax.space.comparison import Comparison, evidence
from cpbo_jax.space.parameter import Numeric, Parameter, Value
from cpbo_jax.space.space import Setting, Space
from cpbo_jax.study import findings, uncertainty
from cpbo_jax.study.engine import StudyModel
from cpbo_jax.study.history import History

_SIDE = 41
_MOST_FITS = 40  # along the progress chart
_BARE = {"hoverinfo": "skip", "connectgaps": False, "showscale": False}
_RED = "#e02020"


def _text(value: object) -> str:
    """Plotly reads labels as markup."""
    return html.escape(str(value), quote=False).replace("$", "&#36;")


def _styled(figure: go.Figure, title: str) -> go.Figure:
    margin = {"l": 60, "r": 20, "t": 50, "b": 50}
    heading = {"text": title, "font": {"size": 14}, "x": 0.02}
    return figure.update_layout(title=heading, template="plotly_white", margin=margin)


class Moment(NamedTuple):
    """A study up to one of its samples."""

    space: Space
    evidence: tuple[Comparison, ...]
    seed: int
    guess: tuple[tuple[Setting, float], ...]
    grades: int


def moments(history: History) -> list[int]:
    """The samples with which there came to be more evidence."""
    return sorted({max(row[1:3]) for row in history.rows if history.comparison(row).counts})


def until(history: History, sample: int) -> Moment:
    rows = (history.comparison(row) for row in history.rows if max(row[1:3]) <= sample)
    known = tuple(history.guess), history.grades
    return Moment(history.space, tuple(evidence(rows)), history.seed, *known)


@functools.lru_cache(maxsize=128)
def fit(moment: Moment) -> StudyModel:
    return StudyModel(*moment)


@functools.lru_cache(maxsize=128)
def _better_left(moment: Moment) -> float:
    return uncertainty.of_optimum(fit(moment), None).better_left


def progress(history: History) -> tuple[go.Figure, go.Figure]:
    """Over time: the predicted optimum, and the cue to stop."""
    *earlier, last = moments(history)
    space, stride = history.space, 2 ** (len(earlier) // _MOST_FITS).bit_length()
    counts = [*earlier[stride - 1 :: stride], last]
    optima, path = [fit(until(history, count)).best for count in counts], go.Figure()
    for parameter, values in zip(space.parameters, zip(*optima, strict=True), strict=True):
        if isinstance(parameter, Numeric):
            shares = [parameter.position(value) for value in values]
        else:
            shares = [
                parameter.choices.index(v) / (len(parameter.choices) - 1 or 1) for v in values
            ]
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
        figure.update_xaxes(title="Up to sample", tickformat="d").update_yaxes(range=[-0.05, 1.05])
    return _styled(path, "Predicted optimum"), _styled(cue, "Chance that something better is left")


def _axis(parameter: Parameter) -> dict[str, Any]:
    title = _text(parameter.name + (f" ({parameter.unit})" if parameter.unit else ""))
    if isinstance(parameter, Numeric):
        return {"title": title, "type": "log" if parameter.log else "linear"}
    labels = [_text(choice) for choice in parameter.choices]
    return {"title": title, "tickvals": list(range(len(labels))), "ticktext": labels}


def _place(parameter: Parameter, value: Value) -> Value:
    return value if isinstance(parameter, Numeric) else parameter.choices.index(value)


def _slice(fitted: StudyModel, through: Setting, axes: tuple[int, int], tie: bool) -> go.Figure:
    """A plane through a setting, or a line if both axes are one, with that setting's JND band.

    The other parameters make up any sums, and what cannot be made is left blank.
    """
    across, up = (fitted.space.parameters[index] for index in axes)
    xs = findings.levels(across, _SIDE)
    ys = findings.levels(up, _SIDE) if up != across else [through[axes[1]]]
    settings = [fitted.space.varied(through, {axes[1]: y, axes[0]: x}) for y in ys for x in xs]
    prediction = fitted.predict([s or through for s in (*settings, through)], [through])
    made = np.array([np.nan if s is None else 1.0 for s in settings]).reshape(len(ys), len(xs))
    relative = made * (prediction.mean[:-1] - prediction.mean[-1]).reshape(made.shape)
    shown = made * prediction.answers[:-1, 1].reshape(made.shape) if tie else relative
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
        figure.add_heatmap(x=x, y=y, z=shown, colorscale="Viridis", hoverongaps=False, **limits)
        for level in (-fitted.gamma, fitted.gamma):
            if (relative < level).any() and (relative > level).any():
                contours = {"start": level, "end": level, "coloring": "none"}
                line = {"color": _RED, "width": 2}
                figure.add_contour(x=x, y=y, z=relative, contours=contours, line=line, **_BARE)
        figure.update_yaxes(**_axis(up))
    marker = {"symbol": "circle" if tie else "x", "size": 12, "color": _RED}
    return figure.add_scatter(x=[here], y=[height], mode="markers", marker=marker, hoverinfo="x+y")


def slices(history: History, sample: int, axes: tuple[int, int]) -> tuple[go.Figure, go.Figure]:
    """Two parameters that a sum ties to each other make a line, and no plane."""
    fitted, region = fit(until(history, sample)), history.space.region
    axes = axes if region is None or region.leaves_free(axes) else (axes[0], axes[0])
    made = [each for each in history.at_hand if each.number <= sample]
    reference, name = (
        (made[-1].used, f"sample {made[-1].number}") if made else (fitted.best, "the optimum")
    )
    return (
        _styled(_slice(fitted, fitted.best, axes, False), "Utility, the optimum (×) and its JND"),
        _styled(_slice(fitted, reference, axes, True), f"Chance of a tie with {name} (●)"),
    )
