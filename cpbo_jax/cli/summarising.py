"""The summary of a sweep, from a second process.

pandas and matplotlib take as long to import as JAX does, so the two are imported side by side.
"""

import contextlib
import gc
import json
import subprocess
import sys
from collections.abc import Iterator

_SCRIPT = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__}; {__name__}.serve()"


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """Modules live to the end, so no search for garbage need visit them, now or at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def serve() -> None:
    with uncollected():
        from cpbo_jax.report import summary
    summary.serve()


class Summariser:
    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SCRIPT, *sys.path],
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            start_new_session=True,  # Ctrl-C is for the sweep; this ends when its input does
        )

    def summarise(self, asked: dict[str, dict[str, list[int]]]) -> tuple[str, list[str]]:
        """The text and the errors for these seeds, by job folder and by `out`."""
        printed, complaint = self.process.communicate(json.dumps(asked).encode())
        if self.process.returncode:
            *_, cause = (complaint.decode(errors="replace").strip() or "it was stopped").split("\n")
            return "", [f"the runs are stored, but their summary failed: {cause}"]
        text, errors = json.loads(printed.splitlines()[-1])
        return text, errors

    def close(self) -> None:
        with self.process:
            self.process.kill()
