"""The `cpbo` command with a device that takes no time: the first batch stands for all.

Its last line of output is JSON, with the peak memory.
"""

import json
import re
from pathlib import Path
from typing import Any

from cpbo_jax.cli.main import main
from cpbo_jax.programs.program import Program

compute, results = Program.__call__, dict[int, Any]()


def replayed(self: Program, *arguments: Any) -> Any:
    if getattr(arguments[0], "ndim", 0) != 1:  # no batch of seeds, but a figure's surfaces
        return compute(self, *arguments)
    if id(self) not in results:
        results[id(self)] = compute(self, *arguments)
    return results[id(self)]


if __name__ == "__main__":
    Program.__call__ = replayed  # type: ignore[method-assign]
    main()
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(json.dumps({"peak_mb": peak}))
