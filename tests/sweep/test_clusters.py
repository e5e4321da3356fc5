"""Locks on cluster file systems, packing, and Slurm through a stand-in for its commands."""

import errno
import fcntl
import os
import signal
import subprocess
import time

import pytest
from support import COMMAND, process

from cpbo_jax import locks
from cpbo_jax.sweep import api, plan

SWEEP = ["sweep", "+cluster=slurm_cpu", "oracle.gamma=range(0,0.1,0.01)", "tasks=3"]


@pytest.mark.filterwarnings("ignore:flock")
def test_without_flock_a_dead_nodes_lock_is_taken_over(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    for name in (".lock", ".lock.soft"):
        (tmp_path / name).write_text("4242\nanother-node\n")
    started = time.monotonic()
    with locks.locked(tmp_path / ".lock", 0.5):
        assert time.monotonic() - started > 0.5  # a live holder is given its time
        assert any("another-node" not in path.read_text() for path in tmp_path.iterdir())


def test_a_lock_that_is_never_released_is_named(tmp_path):
    with (
        locks.locked(tmp_path / ".lock", 1),
        pytest.raises(ValueError, match=r"has held .*\.lock"),
        locks.locked(tmp_path / ".lock", 0.01),
    ):
        pass


@pytest.mark.parametrize("tasks", [1, 3, 7, 500])
def test_tasks_share_every_run_once_and_compile_few_programs(tasks):
    cells = api._cells({"oracle.gamma": [0.01, 0.02, 0.03], "method": ["cpbo", "eubo", "random"]})
    work = plan.make(api._tree("branin", cell | {"seeds": 11}) for cell in cells).work(False)
    packs = plan.pack(work, tasks)
    runs = [(item.job, seed) for pack in packs for item in pack for seed in item.seeds]
    assert len(runs) == len(set(runs)) == 99
    assert len(packs) == min(tasks, 99)
    assert sum(len(plan.groups(pack)) for pack in packs) <= len(packs) + 2


def slurm(folder, sbatch):
    for name, script in {"sbatch": sbatch, "srun": "", "sacct": "", "scancel": ""}.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def test_a_refused_submission_is_said_in_a_line(tmp_path):
    path = slurm(tmp_path, "echo 'sbatch: error: invalid partition specified: short' >&2; exit 1")
    result = process(*SWEEP, cwd=tmp_path, **path)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert result.stderr.splitlines()[-1].endswith("invalid partition specified: short")


def test_a_launch_names_its_job_and_logs_and_so_does_ctrl_c(tmp_path):
    path = slurm(tmp_path, "cp $1 submitted; echo 'Submitted batch job 4242'")
    pipes = {"stderr": subprocess.PIPE, "text": True, "cwd": tmp_path, "env": os.environ | path}
    # Tests that run in the background would hand on an ignored Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    launch = subprocess.Popen([*COMMAND, *SWEEP], **pipes)
    signal.signal(signal.SIGINT, before)
    with launch:
        said = next(line for line in launch.stderr if "Slurm job" in line)
        launch.send_signal(signal.SIGINT)
        last = launch.communicate(timeout=60)[1].splitlines()[-1]
    assert f"Slurm job 4242 has 3 task(s); logs: {tmp_path}/out/launches/" in said
    assert "--array=0-2" in (tmp_path / "submitted").read_text()
    assert last.endswith("Slurm job 4242 goes on; `scancel 4242` stops it")
    assert launch.returncode == 130
