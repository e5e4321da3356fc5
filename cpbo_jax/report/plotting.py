"""What all figures share: panels, colours and saving. Nothing here touches pyplot's state."""

import io
import itertools
import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_DASHES = ("-", "--", ":", "-.")


class Shown(Figure):
    """A notebook displays it without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def literal(text: str) -> str:
    """Keep a name from being read as mathematics."""
    return text.replace("$", r"\$")


def styles(arms: Iterable[str]) -> dict[str, dict[str, Any]]:
    looks = itertools.cycle(itertools.product(_DASHES, _COLOURS))
    return {
        arm: {"color": colour, "linestyle": dash, "label": literal(arm)}
        for arm, (dash, colour) in zip(arms, looks, strict=False)
    }


def panels(title: str, count: int, columns: int = 4) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Shown(figsize=(max(6.5, 3.1 * columns), 2.6 * rows + 1), layout="constrained")
    figure.suptitle(literal(title), fontsize=11, wrap=True)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def legend(figure: Figure) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    lines = {label: line for label, line in lines.items() if not label.startswith("_child")}
    if lines:
        widest = max(len(label) for label in lines)
        columns = max(1, int(figure.get_figwidth() * 12 / (widest + 8)))
        figure.legend(
            lines.values(), lines, loc="outside lower center", ncols=columns, frameon=False
        )


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=90, metadata=metadata)
    return buffer.getvalue()
