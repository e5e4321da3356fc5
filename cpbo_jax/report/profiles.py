"""COCO's profile: the share of targets that runs have reached, by what they have spent.

A problem's targets are shares of the simple regret after the first comparison, which is the same
for every method. A run reaches one when its inference regret first falls that low.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cpbo_jax.report import plotting, statistics

TARGETS = np.geomspace(0.3, 0.003, 9)
_BLOCKS, _BITS = 32, 9  # of seeds; there are about 2 to that power halves of them


class Runs(NamedTuple):
    """One arm on one problem."""

    seeds: np.ndarray
    tables: Callable[[list[str]], Iterable[pa.Table]]  # whole runs, with these columns


def _start(runs: Runs) -> float:
    """The first table is enough to set a scale."""
    table = next(iter(runs.tables(["iteration", "simple_regret"]))).to_pandas()
    return table.simple_regret[table.iteration == 1].mean()


def _blocks(own: ArrayLike, seeds: np.ndarray) -> np.ndarray:
    """The block of each of an arm's seeds, among the seeds of all arms."""
    return np.searchsorted(seeds, own) % _BLOCKS


def _shares(counts: pd.DataFrame, own: ArrayLike, seeds: np.ndarray) -> pd.DataFrame:
    """The share of targets reached by each place, in each half of the seeds and then in all.

    `counts` has the targets that are newly reached, with a row per place and a column per block.
    """
    chosen = statistics.halves(blocks := min(_BLOCKS, len(seeds)), _BITS).T
    counts = counts.reindex(columns=range(blocks), fill_value=0).cumsum()
    return (
        counts @ chosen / (len(TARGETS) * (np.bincount(_blocks(own, seeds), None, blocks) @ chosen))
    )


def _of_runs(runs: Runs, targets: np.ndarray, across: str, seeds: np.ndarray) -> pd.DataFrame:
    parts = []
    for table in runs.tables([across, "inference_regret"]):
        rows = table.to_pandas()
        met = len(targets) - np.searchsorted(np.sort(targets), rows.inference_regret)  # 0 for NaN
        most = pd.Series(met).groupby(rows.seed).cummax()
        new = most - most.shift(fill_value=0).where(rows.seed.diff() == 0, 0)
        parts.append(new.groupby([rows[across], _blocks(rows.seed, seeds)]).sum())
    counts = pd.concat(parts).groupby(level=[0, 1]).sum().unstack(fill_value=0)
    return _shares(counts, runs.seeds, seeds)


def of_hits(hits: pd.DataFrame, length: int, seeds: np.ndarray) -> pd.DataFrame:
    """One problem's profile, from the comparison at which each seed first reached each target."""
    places, counts = (
        np.nan_to_num(hits.to_numpy(float)).astype(int),
        np.zeros((length + 1, _BLOCKS)),
    )
    np.add.at(counts, (places, _blocks(hits.index, seeds)[:, None]), 1)
    return _shares(pd.DataFrame(counts).iloc[1:], hits.index, seeds)  # place 0 stands for never


def averaged(each: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Problems count alike. The last column is the profile, and the others are its halves."""
    places = np.unique(np.concatenate([part.index for part in each]))
    return sum(part.reindex(places, method="ffill", fill_value=0) for part in each) / len(each)


def profiles(arms: Mapping[str, Sequence[Runs]], across: str) -> dict[str, pd.DataFrame]:
    seeds = np.unique(np.concatenate([runs.seeds for arm in arms.values() for runs in arm]))
    starts = [pd.Series(map(_start, same)).mean() for same in zip(*arms.values(), strict=True)]
    return {
        name: averaged(
            [_of_runs(r, s * TARGETS, across, seeds) for r, s in zip(arm, starts, strict=True)]
        )
        for name, arm in arms.items()
    }


def _spent(profile: pd.DataFrame, wanted: np.ndarray) -> np.ndarray:
    """Until each column first reaches its share."""
    shares, places = np.pad(profile, ((1, 0), (0, 0))), np.append(0, profile.index)
    end, columns = np.sum(shares < wanted - 1e-12, 0), np.arange(len(wanted))
    before, after = shares[end - 1, columns], shares[end, columns]
    step = (wanted - before) / np.where(end > 0, after - before, np.nan)
    return places[end - 1] + step * (places[end] - places[end - 1])


def rival(found: Mapping[str, pd.DataFrame], against: str | None) -> str:
    """`against` if it is among them, or else the arm that reaches most."""
    leader = max(found, key=lambda arm: found[arm].iloc[-1, -1])
    return against if against is not None and against in found else leader


def needs(found: Mapping[str, pd.DataFrame], rival: str) -> pd.DataFrame:
    """What each arm spends over what the rival does, to get as far as the lesser of them gets."""
    rows = {}
    for name, own in found.items():
        shares = np.minimum(own.to_numpy()[-1], found[rival].to_numpy()[-1])
        logs = np.log(_spent(own, shares) / _spent(found[rival], shares))
        rows[name] = [own.iloc[-1, -1], *np.exp([logs[-1], *statistics.from_halves(logs)])]
    columns = ["reached", "needs", "needs_low", "needs_high"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("arm")
    return table.sort_values("reached", ascending=False)


def figure(title: str, found: Mapping[str, pd.DataFrame], across: str, styles: dict) -> Figure:
    made, (axes,) = plotting.panels(title, 1)
    for name, profile in found.items():
        axes.step(profile.index, profile.iloc[:, -1], where="post", linewidth=1.1, **styles[name])
    plotting.label(axes, "", across.capitalize(), "Share of targets reached")
    axes.set_ylim(0, 1)
    axes.grid(alpha=0.25)
    plotting.legend(made)
    return made
