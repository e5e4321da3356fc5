"""Compiles each method's batched program for a described A100. Nothing is run or timed.

It needs the CUDA plugin at JAX's own version, and `ptxas`:

    pip install --no-deps jax-cuda12-pjrt==VERSION jax-cuda12-plugin==VERSION nvidia-cuda-nvcc-cu12
    python -m experiments.gpu [METHOD ...]
"""

import os
import sys
from pathlib import Path
from typing import Any

import jax
import pandas as pd
from jax.experimental import topologies

from cpbo_jax.config import presets
from cpbo_jax.sweep import api, engines
from experiments import common
from experiments.gpu.counts import counts

_BATCH, _ITERATIONS = 256, 30
_METHOD = f"""**Nothing here was run or timed on a GPU.** XLA compiles the CUDA program for an \
A100 that `experiments/gpu/a100.txtpb` describes, for a batch of {_BATCH} runs of {_ITERATIONS} \
iterations on Branin. Launches count the operations that the program's text runs; a library call \
is one. The host waits for the device at each test of a loop of unknown length, and at each \
conditional. Inner loops of unknown length count as tested once, so the figures for `popbo` and \
`hallucination`, which have such loops, are floors far below the truth."""


def compiled(method: str) -> Any:
    described = Path(__file__).with_name("a100.txtpb").read_text()
    found = topologies.get_topology_desc("a100", "cuda", target_config=described, topology="1x1x1")
    job = api.make_job("branin", {"method": method, "iterations": _ITERATIONS})
    engine = engines.Batches(job, _BATCH, lambda job, seed: False, list(found.devices))
    with engine.isolated():
        return engine.request(job.config.sizes[0], None).trace()[0].lower().compile()


def main() -> None:
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # loads the plugin
    rows = []
    for method in sys.argv[1:] or presets.names("method"):
        program = compiled(method)
        launches, waits = counts(program.as_text(), _ITERATIONS)
        memory = round(program.memory_analysis().temp_size_in_bytes / 2**20)
        rows.append({"method": method, "launches": launches, "host waits": waits, "MB": memory})
        print(rows[-1], flush=True)
    if not sys.argv[1:]:
        title = "Launches, waits and temporary memory of one batch"
        common.publish("gpu", {"Method": _METHOD, title: pd.DataFrame(rows)})


if __name__ == "__main__":
    main()
