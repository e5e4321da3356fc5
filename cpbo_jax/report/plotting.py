"""What all figures share: panels, colours and saving. Nothing here touches pyplot's state."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import FuncNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from cpbo_jax.report.conditions import short

COLUMN, PAGE = 3.4, 7.0  # inches across a two-column paper
SIZE = 7  # points
_PER_INCH = 16  # characters

# Okabe and Ito's colours, which the common kinds of colour blindness keep apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_DASHES = ("-", "--", ":", "-.")
_USUAL = {"cpbo": 0, "eubo": 1, "popbo": 2, "random": 7}
Styles = dict[str, dict[str, Any]]


class Shown(Figure):
    """A notebook displays it without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def literal(text: str) -> str:
    """Keep a name from being read as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, inches: float) -> str:
    return literal(textwrap.fill(text, int(_PER_INCH * inches)))


def styles(arms: Iterable[str]) -> Styles:
    """A colour for each arm, and dashes for print in grey. The commonest methods keep theirs."""
    names = list(dict.fromkeys(arms))
    places = {name: place for name, place in _USUAL.items() if name in names}
    free = (place for place in range(len(names) + len(_COLOURS)) if place not in places.values())
    places = places | {name: next(free) for name in names if name not in places}
    return {
        name: {
            "color": _COLOURS[places[name] % len(_COLOURS)],
            "linestyle": _DASHES[sum(divmod(places[name], len(_COLOURS))) % len(_DASHES)],
            "label": wrapped(short(name), COLUMN - 0.5),
        }
        for name in names
    }


def head(figure: Figure, title: str) -> None:
    heading = wrapped(title, figure.get_figwidth() - 0.3)
    figure.set_figheight(figure.get_figheight() + 0.14 * heading.count("\n"))
    figure.suptitle(heading, fontsize=SIZE + 1)


def panels(
    title: str, count: int, columns: int = 4, height: float | None = None
) -> tuple[Figure, list[Axes]]:
    """One panel fills a paper's column, and more fill the page's width."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    width = COLUMN if columns == 1 else PAGE
    tall = rows * (height or min(2.2, max(1.5, 0.8 * width / columns)))
    figure = Shown(figsize=(width, tall + 0.3), layout="constrained")
    head(figure, title)
    grid = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in grid:
        axes.tick_params(which="both", labelsize=SIZE - 1, pad=1.5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(SIZE - 1)
    return figure, grid


def label(axes: Axes, title: str, across: str = "", up: str = "") -> None:
    """The vertical axis is named in the first column only."""
    place: Any = axes.get_subplotspec()
    figure: Any = axes.figure
    room = 0.8 * figure.get_figwidth() / place.get_gridspec().ncols
    axes.set_title(wrapped(title, room), fontsize=SIZE, pad=3)
    axes.set_xlabel(wrapped(across, room), fontsize=SIZE, labelpad=2)
    axes.set_ylabel(wrapped(up, 1.5) if place.is_first_col() else "", fontsize=SIZE)


def legend(figure: Figure) -> None:
    """Below the panels, in room that is added for it."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    lines = {name: line for name, line in lines.items() if not name.startswith("_child")}
    if lines:
        widest = max(len(row) for name in lines for row in name.split("\n"))
        columns = max(1, int(figure.get_figwidth() * _PER_INCH / (widest + 8)))
        rows = math.ceil(sum(1 + name.count("\n") for name in lines) / columns)
        figure.set_figheight(figure.get_figheight() + 0.15 * rows + 0.1)
        look: Any = {"ncols": columns, "frameon": False, "fontsize": SIZE}
        figure.legend(lines.values(), lines, loc="outside lower center", **look)


def is_wide(values: Sequence[float]) -> bool:
    """Whether they call for a logarithmic scale."""
    return min(values) > 0 and max(values) > 15 * min(values)


def scale(values: Sequence[float]) -> ScalarMappable:
    kind = LogNorm if is_wide(values) else Normalize
    return ScalarMappable(kind(min(values), max(values)), "viridis")


class Ranks(ScalarMappable):
    """For the values of a setting: they are evenly spaced in colour, however far apart they lie."""

    def __init__(self, values: Sequence[float]) -> None:
        self.values = own = np.unique(values)
        ranks = np.arange(len(own))
        both = (lambda x: np.interp(x, own, ranks), lambda x: np.interp(x, ranks, own))
        # The last of viridis is too pale for a line on paper.
        shades = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 256)))
        super().__init__(FuncNorm(both, own[0], own[-1]) if len(own) > 1 else None, shades)


def colour_bar(figure: Figure, colours: ScalarMappable, name: str) -> None:
    bar = figure.colorbar(colours, ax=figure.axes, aspect=12 * figure.get_figheight(), pad=0.02)
    if isinstance(colours, Ranks):
        ticks = colours.values[:: math.ceil(len(colours.values) / 10)].tolist()
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
    bar.set_label(wrapped(name, 0.7 * figure.get_figheight()), fontsize=SIZE)
    bar.ax.tick_params(which="both", labelsize=SIZE - 1)


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # many journals refuse the default kind
        figure.savefig(buffer, format=kind, dpi=130, metadata=metadata)
    return buffer.getvalue()
