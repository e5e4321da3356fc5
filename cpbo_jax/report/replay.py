"""The figure of one step of a run: the truth, the model and the score, under the queries."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpbo_jax.report import plotting
from cpbo_jax.sweep.replay import Moment

_ANSWERS = {1: ("^", "better"), 0: ("o", "same"), -1: ("v", "worse"), None: ("x", "")}
_NEXT = "#D55E00"


def _mark(panel: Axes, points: np.ndarray, marker: str, label: str, **look: Any) -> None:
    """Draw points on a panel. Where it shows a line and no map, they sit along its foot."""
    if points.shape[1] == 1:
        points = np.column_stack([points, np.full(len(points), 0.04)])
        look["transform"] = panel.get_xaxis_transform()
    usual: Any = {"color": "white", "ms": 4, "mec": "black", "mew": 0.5, "ls": "", "clip_on": False}
    if len(points):
        panel.plot(*points.T, marker=marker, label=label, **usual | look)


def figure(title: str, moment: Moment) -> Figure:
    step, axes = moment.step, moment.axes
    drawn, grid = plotting.panels(title, len(moment.surfaces), 3, 2.3)
    made, names = moment.made[..., axes], [f"x{axis + 1}, share of its side" for axis in axes]
    answers = np.array(
        [np.sign(row["answers"][0]) if row["answers"] else None for row in moment.rows[:step]]
    )
    for panel, (name, values) in zip(grid, moment.surfaces.items(), strict=True):
        if len(axes) == 1:
            panel.plot(np.linspace(0, 1, len(values)), values, label="_child")
        else:
            image = panel.imshow(values, origin="lower", extent=(0, 1, 0, 1), aspect="auto")
            drawn.colorbar(image, pad=0.02).ax.tick_params(labelsize=plotting.SIZE - 2)
        plotting.label(panel, name, *names)
        for answer, (marker, word) in _ANSWERS.items():
            _mark(
                panel,
                made[:step, 0][answers == answer],
                marker,
                f"judged {word}" if word else "crashed",
            )
        _mark(panel, moment.recommendation[None, axes], "*", "recommended", ms=9)
        for row in moment.rows[step:]:
            by = f", chosen by {row['chosen_by']}" if "chosen_by" in row else ""
            _mark(panel, made[step, :1], "X", plotting.literal(f"next{by}"), color=_NEXT, ms=7)
            _mark(panel, made[step, 1:], "s", "its reference", color=_NEXT)
    plotting.legend(drawn)
    return drawn
