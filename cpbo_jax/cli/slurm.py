"""The tasks that submitit has handed to Slurm, followed by their folders and by `sacct`."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omegaconf import read_write

_FINAL = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "REVOKED",
    "TIMEOUT",
)
_ADVICE = {
    "OUT_OF_MEMORY": "; raise hydra.launcher.mem_gb",
    "TIMEOUT": "; raise hydra.launcher.timeout_min",
}


def hand_on_cores(launcher: Any) -> None:
    """From Slurm 22.05 to 23.02, `srun` would use one of the cores that `sbatch` was given."""
    if launcher._target_.endswith(".SlurmLauncher") and launcher.cpus_per_task:
        line = f"export SRUN_CPUS_PER_TASK={launcher.cpus_per_task}"
        with read_write(launcher):
            launcher.setup = [line, *(launcher.setup or ())]


class Arrays:
    """The job arrays of one sweep. `folder` is submitit's, with its place for a task's id."""

    def __init__(self, folder: str) -> None:
        self.folder, self.logs = folder, Path(folder).parent.absolute()
        self._tasks: dict[str, Any] = {}

    def tasks(self) -> list[Any]:
        """Submitit leaves a file for each, named after the array and the task."""
        from submitit import SlurmJob

        for path in sorted(self.logs.glob("*/*_submitted.pkl")):
            if (name := path.name.removesuffix("_submitted.pkl")) not in self._tasks:
                self._tasks[name] = SlurmJob(self.folder, name)
        return list(self._tasks.values())

    def ids(self) -> list[str]:
        return list(dict.fromkeys(task.job_id.partition("_")[0] for task in self.tasks()))

    def how_to_cancel(self) -> str:
        jobs = " ".join(self.ids())
        return f"Slurm job {jobs} goes on; `scancel {jobs}` stops it"

    def losses(self) -> Iterator[str]:
        """A line for each task that Slurm has ended while others are still to finish."""
        ended = list(filter(_has_ended, self.tasks()))
        for task in filter(_was_killed, ended if len(ended) < len(self._tasks) else ()):
            yield f"{_lost(task, task.state)}. The rest of {self.how_to_cancel()}"

    def errors(self) -> Iterator[str]:
        """The errors of all the tasks, once each has ended."""
        for task in self.tasks():
            while not _has_ended(task):
                time.sleep(1)
            if _was_killed(task):
                yield _lost(task, task.state)
                continue
            try:
                yield from task.result().return_value
            except Exception as error:  # whatever the task raised
                # Submitit ends its message with the task's traceback, between two rules.
                cause = re.split(r"\n-{20,}\n", str(error))[:2][-1].strip().splitlines()
                yield _lost(task, cause[-1] if cause else repr(error))


def _has_ended(task: Any) -> bool:
    """Submitit takes any state that it does not know, such as SUSPENDED, for an end."""
    return task.done() and (task.paths.result_pickle.exists() or task.state.startswith(_FINAL))


def _was_killed(task: Any) -> bool:
    """Whether an ended task was killed. A shared file system may be late to show its result."""
    return not task.paths.result_pickle.exists() and task.state != "COMPLETED"


def _lost(task: Any, cause: str) -> str:
    advice = _ADVICE.get(cause, "")
    return f"Slurm task {task.job_id} ended with {cause}{advice} (log: {task.paths.stderr})"
