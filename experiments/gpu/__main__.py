"""Compiles the batched programs for a described A100. Nothing is run or timed.

It needs the CUDA plugin at JAX's own version, and `ptxas`:

    pip install --no-deps jax-cuda12-pjrt==VERSION jax-cuda12-plugin==VERSION nvidia-cuda-nvcc-cu12
    python -m experiments.gpu
"""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import jax
import pandas as pd
from jax.experimental import topologies

from cpbo_jax.sweep import api, engines
from experiments import common
from experiments.common import HARTMANN
from experiments.gpu.counts import counts

_BATCH = engines.WIDTHS[0]
_METHODS = ("cpbo", "cpbo_ep", "cpbo_kg", "eubo", "hallucination", "popbo", "random")
_METHOD = f"""**Nothing here was run or timed on a GPU.** XLA compiles the CUDA program for an \
A100 that `experiments/gpu/a100.txtpb` describes, for a batch of {_BATCH:,} runs. Launches count \
the operations that the program's text runs; a library call is one. Each is taken to move all of \
its operands and its result, which errs upwards. The host waits for the device at each test of a \
loop of unknown length, and at each conditional. Such inner loops and conditionals are never \
entered in these counts, except with "every branch", where each is entered at every step. So the \
figures for `popbo` and `hallucination`, which have such loops, are floors far below the truth."""


def compiled(settings: dict[str, Any]) -> list[tuple[Any, int]]:
    """The program of each padded size, and the iterations that it makes."""
    described = Path(__file__).with_name("a100.txtpb").read_text()
    found = topologies.get_topology_desc("a100", "cuda", target_config=described, topology="1x1x1")
    rest = {key: value for key, value in settings.items() if key != "problem"}
    job = api.make_job(settings.get("problem", "branin"), rest)
    engine = engines.Compiled(job, list(found.devices), _BATCH)
    carry, done, programs = None, 0, []
    each = 2 if settings.get("strategy") == "standard" else 1  # new points in an iteration
    with engine.isolated():
        for size in job.config.sizes:
            traced, structure = engine.request(size, carry).trace()
            program = traced.lower().compile()
            carry = structure.unflatten(program.out_info)[1]
            reached = min(size // each, job.config.most_iterations)
            programs.append((program, reached - done))
            done = reached
    return programs


def row(programs: list[tuple[Any, int]], branches: bool = False) -> dict[str, Any]:
    total = sum((counts(p.as_text(), steps, branches) for p, steps in programs), Counter[str]())
    memory = max(program.memory_analysis().temp_size_in_bytes for program, _ in programs)
    moved = total["bytes"] / _BATCH / 1e6
    moved = round(moved, 1) if moved < 1000 else round(moved)
    found = {"launches": total["launches"], "host waits": total["waits"], "MB moved a run": moved}
    print(found := found | {"MB held": round(memory / 1e6)}, flush=True)
    return found


def main() -> None:
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # loads the plugin
    short = [{"method": name} | row(compiled({"method": name})) for name in _METHODS]
    pairs = compiled(HARTMANN)
    long = [{"": "no branch"} | row(pairs), {"": "every branch"} | row(pairs, branches=True)]
    sections = {
        "Method": _METHOD,
        "30 iterations on Branin": pd.DataFrame(short),
        "`cpbo` on Hartmann-6, 174 fresh pairs": pd.DataFrame(long),
    }
    common.publish("gpu", "What a GPU would have to do", sections)


if __name__ == "__main__":
    main()
