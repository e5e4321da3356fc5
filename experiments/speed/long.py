"""Long runs: beside BoTorch, their growth and memory, and a study's proposals."""

import contextlib
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import torch

from cpbo_jax.rivals.botorch import Adapter
from experiments.speed.side import Side

# Astudillo et al.'s protocol. Their Gumbel scale is in the function's raw units.
_UNIFORM, _PAIRS = 24, 174
HARTMANN = {
    "problem": "hartmann6",
    "strategy": "standard",
    "initial": _UNIFORM,
    "iterations": _PAIRS,
    "oracle.gamma": 0,
    "oracle.distribution": "gumbel",
    "oracle.noise": 0.1619 / 3.32237,
    "workers": 1,
}
_SEEDS = {30: 100, 300: 10, 1000: 4}  # by iterations


@contextlib.contextmanager
def _cold() -> Iterator[Side]:
    with tempfile.TemporaryDirectory() as cache, contextlib.closing(Side(cache=cache)) as side:
        yield side


def _step(queries: list[list], count: int) -> float:
    """BoTorch's seconds for a fit and a fresh pair, after so many of these comparisons."""
    torch.set_num_threads(1)
    peer = Adapter([(0, 1)] * len(queries[0][0]), int(count))
    for candidate, reference, (answer,) in list(zip(*queries, strict=True))[:count]:
        peer.tell(np.array(candidate), np.array(reference), -1 if answer < 0 else 1)
    started = time.perf_counter()
    peer.ask(None)
    return time.perf_counter() - started


def _beside_botorch(side: Side, turns: int, every: int) -> str:
    """BoTorch starts each step afresh, so a sample of its steps stands for them all."""
    timed, theirs, ours = np.arange(_UNIFORM + every // 2, _PAIRS, every), [], []
    for turn in range(turns):
        found = side.runs(HARTMANN, 4, turn)
        ours.append(found["seconds"] / 4)
        theirs += [_step(found["queries"], count) for count in timed[turn::turns]]
    peer = np.mean(theirs) * (_PAIRS - _UNIFORM)
    return (
        f"On one core, a whole run of `cpbo` takes {np.mean(ours):.2f} s ({min(ours):.2f} to "
        f"{max(ours):.2f} over the turns). BoTorch's {_PAIRS - _UNIFORM} fits and proposals come "
        f"to {peer:.0f} s, from {len(theirs)} of them, evenly spread and timed on the comparisons "
        f"of our runs. That is {peer / np.mean(ours):.0f} times as long."
    )


def _growth(side: Side, turns: int) -> pd.DataFrame:
    times = [
        [
            side.runs({"iterations": n}, seeds, turn)["seconds"] / seeds
            for n, seeds in _SEEDS.items()
        ]
        for turn in range(turns)
    ]
    seconds = np.mean(times, 0)
    above = ["", *(f"{ratio:.1f}" for ratio in seconds[1:] / seconds[:-1])]
    return pd.DataFrame({"iterations": _SEEDS.keys(), "s a run": seconds, "× the row above": above})


def long_runs(turns: int, every: int) -> dict[str, pd.DataFrame | str]:
    with _cold() as pairs, _cold() as chain:
        with ThreadPoolExecutor() as pool:  # only to compile: nothing is timed
            pool.submit(pairs.runs, HARTMANN, 1)
            pool.submit(chain.runs, {"iterations": max(_SEEDS)}, 1)
        sections = {
            "Hartmann-6, 174 fresh pairs": _beside_botorch(pairs, turns, every),
            "Growth with the length of a run, on Branin": _growth(chain, turns),
        }
        peaks = pairs.runs(HARTMANN, 1)["peak_mb"], chain.runs({}, 1)["peak_mb"]
    sections["Peak memory, with compilation from an empty cache"] = (
        "{:.0f} MB for the 174 pairs, and {:.0f} MB for the three lengths on Branin.".format(*peaks)
    )
    return sections


def proposals(side: Side, turns: int) -> dict[str, pd.DataFrame]:
    def seconds(comparisons: int) -> float:
        request = "proposal", {"comparisons": comparisons}
        return statistics.median(side.ask(*request)["seconds"] for _ in range(turns))

    rows = [{"comparisons": count, "seconds": seconds(count)} for count in (30, 300)]
    return {"A study's proposal in three dimensions, from Python": pd.DataFrame(rows)}
