"""Regret against compute time, drawn from the first table of `results/speed.md`."""

import io
import re

import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.report import plotting
from experiments import common

_COLOURS = {"BoTorch EUBO": "#D55E00", "cpbo": "#0072B2"}
_LABELLED_LEFT = ("cpbo_paper",)  # clear of its neighbour
_LEFT_OUT = ("cpbo_ep", "cpbo_kg")  # they would hide `cpbo`


def main() -> None:
    page = (common.RESULTS / "speed.md").read_text(encoding="utf-8")
    cores = int(re.findall(r"on (\d+) cores", page)[0])
    text = re.sub(r" *\| *", "|", re.findall(r"(?:\|.*\n)+", page)[0])
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    table = pd.read_csv(io.StringIO(text), sep="|", skiprows=[1])
    for row in table[~table.method.isin(_LEFT_OUT)].to_dict("records"):
        name, point = row["method"], (cores / row["runs/s"], row["regret"])
        colour = _COLOURS.get(name, "#777777")
        offset, side = ((-8, -3), "right") if name in _LABELLED_LEFT else ((8, -3), "left")
        axes.errorbar(*point, row["standard error"], fmt="o", color=colour)
        axes.annotate(name, point, offset, textcoords="offset points", color=colour, ha=side)
    axes.set(xlabel="Core-seconds per run, after compilation", ylabel="Inference regret")
    axes.set_title("Branin, 30 comparisons: mean ± standard error", fontsize=11)
    axes.margins(x=0.32)
    axes.grid(alpha=0.25)
    (common.RESULTS / "speed.png").write_bytes(plotting.render(figure, "png"))


if __name__ == "__main__":
    main()
