"""What the command shows while a launcher's tasks run elsewhere."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from cpbo_jax.sweep import plan, runner
from cpbo_jax.sweep.plan import Work


def _job_ids(folder: Path) -> list[str]:
    """Submitit names its folders after the job and the task."""
    names = (re.match(r"(\d+)(_\d+)?$", path.name) for path in folder.glob("*"))
    return sorted({name[1] for name in names if name})


def _stored(work: list[Work]) -> int:
    return sum(len(store.refresh(False).intersection(seeds)) for _, seeds, store in work if store)


def explained(error: Exception, folder: Path) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [repr(error)]
    if refusal := [line for line in lines if line.startswith("sbatch:")]:
        return f"Slurm refused the sweep: {' '.join(refusal)}"
    return f"the launcher stopped with {type(error).__name__}: {lines[0]} (logs: {folder})"


@contextlib.contextmanager
def watched(config: DictConfig, work: list[Work], tasks: int) -> Iterator[None]:
    launcher, ended, told = config.hydra.launcher, threading.Event(), list[str]()
    slurm = launcher._target_.endswith(".SlurmLauncher")
    logs = Path(launcher.submitit_folder).parent.absolute() if slurm else None

    def look(bar: Any) -> None:
        for job in _job_ids(logs) if logs else ():
            if job not in told:
                told.append(job)
                bar.write(f"cpbo: Slurm job {job} has {tasks} task(s); logs: {logs}", sys.stderr)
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
        if not told:
            raise
        jobs = " ".join(told)
        message = f"cpbo: interrupted, but Slurm job {jobs} goes on; `scancel {jobs}` stops it"
        print(message, file=sys.stderr)
        raise SystemExit(130) from None
