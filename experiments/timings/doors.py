"""Each thing that users call, on a small or a large input.

`python -m experiments.timings.doors PLACE SIZE` prepares one door in a new process, and prints the
seconds of its first call and of a later one, and its peak megabytes.
"""

import itertools
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import cpbo_jax as cpbo

Call = Callable[[], Any]
_CUBE, _SPACE = [(0, 1)] * 3, {name: {"low": 0, "high": 1} for name in "xyz"}
_NAMES = itertools.count()


def _command(*arguments: Any) -> None:
    line = [sys.executable, "-m", "cpbo_jax", *map(str, arguments)]
    subprocess.run(line, capture_output=True, check=True)


def _utility(points: Any) -> Any:
    return -((points - 0.3) ** 2).sum(-1)


def _answers(count: int) -> tuple[np.ndarray, ...]:
    points = np.random.default_rng(0).random((count + 1, 3))
    gaps = np.diff(_utility(points))
    return points[1:], points[:-1], (np.sign(gaps) * (abs(gaps) > 0.04)).astype(int)


def _file(folder: Path, count: int) -> Path:
    first, second, answers = _answers(count)
    table = pd.DataFrame(
        np.hstack([first, second]), columns=[f"{s}_{n}" for s in "ab" for n in "xyz"]
    )
    table.assign(result=np.array(["same", "a", "b"])[answers]).to_csv(
        folder / "data.csv", index=False
    )
    return folder / "data.csv"


def _study(folder: Path, count: int) -> cpbo.Study:
    study = cpbo.Study.create(folder / "study.db", _SPACE)
    study.import_file(_file(folder, count))
    return study


def sweep(folder: Path, seeds: int) -> Call:
    given = "problem=hartmann3", f"seeds={seeds}"
    return lambda: _command("sweep", *given, f"out={folder}/{next(_NAMES)}")


def grid(folder: Path, cells: int) -> Call:
    sigmas = ",".join(f"{sigma:.4f}" for sigma in np.geomspace(0.02, 0.2, cells // 10))
    given = f"model.sigma={sigmas}", "oracle.gamma=range(0,0.1,0.01)", "problem=hartmann3"
    return lambda: _command("sweep", "-m", *given, "seeds=10", f"out={folder}/{next(_NAMES)}")


def long_run(folder: Path, count: int) -> Call:
    return lambda: cpbo.benchmark("hartmann3", seeds=1, iterations=count)


def recorded(folder: Path, count: int) -> Call:
    settings = {"problem.file": str(_file(folder, count))}
    return lambda: cpbo.benchmark("recorded", seeds=100, iterations=15, settings=settings)


def effects(folder: Path, runs: int) -> Call:
    axes = {"model.sigma": np.geomspace(0.01, 1, 10), "oracle.gamma": np.linspace(0, 0.1, 10)}
    frame = cpbo.benchmark("hartmann3", "random", runs // 100, 1, grid=axes)
    return lambda: cpbo.effects(frame)


def benchmark(folder: Path, seeds: int) -> Call:
    return lambda: cpbo.benchmark("hartmann3", seeds=seeds)


def _stepping(count: int) -> tuple[Any, Callable[[Any], Any]]:
    optimiser, key = cpbo.optimiser(_CUBE, iterations=count), jax.random.key(0)

    def step(state: Any) -> Any:
        query = optimiser.ask(key, state)
        gap = _utility(query.candidate) - _utility(query.reference)
        return optimiser.tell(key, state, query, cpbo.judge(key, gap, state.iteration))

    return lambda: optimiser.init(key), step


def optimiser(folder: Path, count: int) -> Call:
    start, step = _stepping(count)

    def run() -> Any:
        state = start()
        for _ in range(count):
            state = step(state)
        return state

    return run


def jitted(folder: Path, count: int) -> Call:
    start, step = _stepping(count)
    return jax.jit(lambda: jax.lax.fori_loop(0, count, lambda _, state: step(state), start()))


def fit(folder: Path, count: int) -> Call:
    return lambda: cpbo.fit(jax.random.key(0), _CUBE, *_answers(count))


def environment(folder: Path, episodes: int) -> Call:
    env = cpbo.environment(3)

    def episode(key: jax.Array) -> jax.Array:
        def step(state: Any, action: jax.Array) -> tuple[Any, jax.Array]:
            return env.step_env(key, state, action)[1:3]

        return jax.lax.scan(step, env.reset(key)[1], jax.random.uniform(key, (29, 3)))[1]

    return jax.jit(lambda: jax.vmap(episode)(jax.random.split(jax.random.key(0), episodes)))


class Wanderer:
    """An outside optimiser that takes no time of its own."""

    def __init__(self, bounds: Any, seed: int) -> None:
        self.generator = np.random.default_rng(seed)

    def ask(self, reference: Any) -> np.ndarray:
        return self.generator.random(3)

    def tell(self, candidate: Any, reference: Any, answer: int) -> None:
        pass

    def best(self) -> list[float]:
        return [0.5] * 3


def outside(folder: Path, seeds: int) -> Call:
    return lambda: cpbo.benchmark("hartmann3", optimiser=Wanderer, seeds=seeds)


def study(folder: Path, count: int) -> Call:
    made = _study(folder, count)
    return lambda: (made.ask(), made.tell("worse"))


def dashboard(folder: Path, count: int) -> Call:
    from cpbo_jax.study.dashboard import app

    made = _study(folder, count)
    client = app.create(made.path).test_client()

    def pages() -> None:
        made.correct(1, aside=next(_NAMES) % 2 == 0)  # so that no fit is remembered
        for page in ("/", "/state", "/judge/state", "/findings/maps"):
            if client.get(page).status_code != 200:
                raise RuntimeError(f"{page} failed")

    return pages


def fit_command(folder: Path, count: int) -> Call:
    path = _file(folder, count)
    return lambda: _command("fit", path)


def report(folder: Path, seeds: int) -> Call:
    cpbo.benchmark("hartmann3", "evolution", seeds, out=folder, grid={"oracle.noise": [0, 0.04]})
    return lambda: _command("report", folder)


def replay(folder: Path, count: int) -> Call:
    cpbo.benchmark(
        "hartmann3", seeds=1, iterations=count, out=folder, settings={"padding": "single"}
    )
    return lambda: _command("replay", folder)


class Door(NamedTuple):
    name: str
    prepare: Callable[[Path, int], Call]
    unit: str
    sizes: tuple[int, ...]


DOORS = [
    Door("`cpbo sweep`", sweep, "runs", (30, 1000)),
    Door("`cpbo sweep`, a σ-by-γ grid of 10 seeds", grid, "cells", (100,)),
    Door("`benchmark`", benchmark, "runs", (3, 1000)),
    Door("`benchmark`, one long run", long_run, "answers", (1000,)),
    Door("`benchmark`, 100 runs of `recorded`", recorded, "answers", (30, 600)),
    Door("`optimiser`, without `jit`", optimiser, "answers", (30, 120)),
    Door("`optimiser`, under `jit`", jitted, "answers", (30, 120)),
    Door("`fit`", fit, "answers", (30, 600)),
    Door("the environment", environment, "episodes", (4, 256)),
    Door("an outside optimiser", outside, "runs", (3, 100)),
    Door("a study's ask and tell", study, "answers", (10, 300)),
    Door("the dashboard's pages", dashboard, "answers", (10, 300)),
    Door("`cpbo fit`", fit_command, "answers", (30, 600)),
    Door("`effects` of 100 cells", effects, "runs", (800, 10_000)),
    Door("`cpbo report`", report, "runs", (30, 3000)),
    Door("`cpbo replay`", replay, "answers", (30, 120)),
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        call, seconds = DOORS[int(sys.argv[1])].prepare(Path(temporary), int(sys.argv[2])), []
        for _ in range(2):
            started = time.perf_counter()
            jax.block_until_ready(call())
            seconds.append(time.perf_counter() - started)
    # For this process getrusage would give the peak of the one that started it.
    own = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
    print(json.dumps([*seconds, peak / 1024]))
