"""One side of a comparison: a process that keeps its compiled programs between timings."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from experiments import common


class Side:
    """With a `cache`, compiled programs go there. It runs on the CPU, as BoTorch does."""

    def __init__(self, cache: str | None = None) -> None:
        environment = os.environ | {"PYTHONPATH": str(common.ROOT), "JAX_PLATFORMS": "cpu"}
        environment["OMP_NUM_THREADS"] = "1"  # for PyTorch
        self.process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("probe.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment | ({"XDG_CACHE_HOME": cache} if cache else {}),
        )

    def ask(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        print(json.dumps([name, arguments]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def runs(self, settings: dict[str, Any], seeds: int, turn: int = 0) -> dict[str, Any]:
        """Each turn has seeds of its own."""
        return self.ask("runs", settings | {"seeds": seeds, "first_seed": turn * seeds})

    def close(self) -> None:
        self.process.communicate()
