"""What the command shows while a launcher's tasks run elsewhere."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpbo_jax.cli.slurm import Arrays
from cpbo_jax.sweep import plan, runner
from cpbo_jax.sweep.plan import Work


def _stored(work: list[Work]) -> int:
    count = 0
    for _, seeds, store in work:
        if store:
            store.refresh(mend=False)
            count += len(seeds) - len(store.missing(seeds))
    return count


def explained(error: Exception, folder: Path) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [repr(error)]
    if refusal := [line for line in lines if line.startswith("sbatch:")]:
        return f"Slurm refused the sweep: {' '.join(refusal)}"
    return f"the launcher stopped with {type(error).__name__}: {lines[0]} (logs: {folder})"


@contextlib.contextmanager
def watched(work: list[Work], tasks: int, slurm: Arrays | None) -> Iterator[None]:
    ended, told = threading.Event(), set[str]()

    def look(bar: Any) -> None:
        if slurm:
            news = [f"Slurm job {j} has {tasks} task(s); logs: {slurm.logs}" for j in slurm.ids()]
            for line in (line for line in (*news, *slurm.losses()) if line not in told):
                told.add(line)
                bar.write(f"cpbo: {line}", sys.stderr)
        with contextlib.suppress(OSError):
            bar.update(_stored(work) - bar.n)

    def watch(bar: Any) -> None:
        pause = 0.5
        while not ended.wait(pause):
            started = time.monotonic()
            look(bar)
            pause = max(1.0, 10 * (time.monotonic() - started))

    try:
        with runner.progress_bar(plan.runs(work), True) as bar:
            thread = threading.Thread(target=watch, args=(bar,), daemon=True)
            thread.start()
            try:
                yield
            finally:
                ended.set()
                thread.join()
                look(bar)
    except KeyboardInterrupt:
        if not (slurm and slurm.ids()):
            raise
        print(f"cpbo: interrupted, but {slurm.how_to_cancel()}", file=sys.stderr)
        raise SystemExit(130) from None
