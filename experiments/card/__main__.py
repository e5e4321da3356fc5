"""All that needs a card, in one go. Programs compile side by side, and are then timed alone."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
import pandas as pd

from cpbo_jax.check.agreement import KINDS
from cpbo_jax.sweep import api, engines
from cpbo_jax.sweep.batch import Runs, Share
from experiments import common
from experiments.card import profile
from experiments.common import HARTMANN

_WIDTH, _MILLION = engines.WIDTHS[0], 10**6
_CASES: dict[str, dict[str, Any]] = {
    **{f"`{name}`": {"method": name} for name in ("cpbo", "cpbo_learned", "eubo", "random")},
    "`cpbo`, 100 iterations": {"iterations": 100},
    "`cpbo` on Hartmann-6, 174 fresh pairs": HARTMANN,
}
_METHOD = f"""Runs have 30 iterations on Branin, unless their row says otherwise. A batch of \
{_WIDTH:,} is timed alone on the card, after its compilation and a first call. "Repeats" says \
whether those two calls gave the same bits. The commands are timed whole, from the start of Python \
to the stored runs, their summary and its plot."""


def python(*arguments: str) -> str:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stdout}\n{done.stderr}")
    return done.stdout


def checked(kind: str) -> dict[str, str]:
    printed = python("-m", "cpbo_jax", "check", "--device", "gpu", "--kinds", kind)
    found = re.findall(r"(\w+) +\w+, (\d+) seeds: regret (\S+) against (\S+);", printed)[0]
    names = "verdict", "seeds", "regret on the card", "on the CPU"
    return {"kind": kind} | dict(zip(names, found, strict=True))


class Case:
    def __init__(self, name: str) -> None:
        settings = _CASES[name] | {"device": "gpu"}
        self.name, self.job = name, api.make_job(settings.pop("problem", "branin"), settings)
        self.engine = engines.engine(self.job, _WIDTH)
        self.engine.load()

    def batch(self) -> list[Runs]:
        return self.engine.compute([Share(self.job, np.arange(_WIDTH))])

    def timed(self) -> dict[str, Any]:
        first, started = self.batch(), time.perf_counter()
        second, seconds = self.batch(), time.perf_counter() - started
        leaves = (jax.tree.leaves([runs.segments for runs in each]) for each in (first, second))
        same = all(a.tobytes() == b.tobytes() for a, b in zip(*leaves, strict=True))
        memory = max(program.memory for program in self.engine.programs)
        found = {"runs/s": f"{_WIDTH / seconds:,.0f}", "MB held": f"{memory / 1e6:,.0f}"}
        return {"runs": self.name, **found, "repeats": "yes" if same else "no"}


def swept(seeds: int, cache: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        printed = python("-m", "cpbo_jax", "sweep", f"seeds={seeds}", "device=gpu", f"out={out}")
        seconds = round(time.perf_counter() - started)
    stored, failed, regret = re.findall(r"branin +cpbo +(\d+) +(\d+) +(\S+)", printed)[0]
    found = {"seconds": seconds, "failed": failed, "mean regret": regret}
    return {"runs": f"{int(stored):,}", "programs": cache} | found


def shown(section: Any) -> pd.DataFrame:
    """Printed at once, in case the allocation ends before the page is written."""
    print(frame := pd.DataFrame(section), flush=True)
    return frame


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"XDG_CACHE_HOME": cache, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        cold = swept(30, "compiled")
        with ThreadPoolExecutor(len(KINDS) + len(_CASES)) as pool:
            compiled = pool.map(lambda name: python("-m", "experiments.card", name), _CASES)
            checks = shown(pool.map(checked, KINDS))
            list(compiled)
        commands = shown([cold, swept(30, "cached"), swept(_MILLION, "cached")])
        cases = [Case(name) for name in _CASES]
        sections = {
            "Method": _METHOD,
            "`cpbo sweep device=gpu`": commands,
            "Batches": shown(case.timed() for case in cases),
            "`cpbo check --device gpu`": checks,
            "A batch of `cpbo`, by kernel": profile.kernels(cases[0].batch),
        }
    common.publish("card", "On a GPU", sections)


if __name__ == "__main__":
    if sys.argv[1:]:
        Case(sys.argv[1])
    else:
        main()
