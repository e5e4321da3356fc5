"""Locks on cluster file systems, packing, and Slurm through a stand-in for its commands."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import jax
import pytest
import support
from support import COMMAND, process

import cpbo_jax as cpbo
from cpbo_jax import cgroups, files, runtime, threads
from cpbo_jax.cli import packing
from cpbo_jax.programs import keys
from cpbo_jax.sweep import api, devices, engines, plan

SWEEP = ["sweep", "+cluster=slurm_cpu", "oracle.gamma=range(0,0.1,0.01)", "tasks=3"]


@pytest.mark.filterwarnings("ignore:flock")
@pytest.mark.parametrize("number", [524, errno.EIO, errno.ENOSYS])
def test_runs_are_stored_whatever_flock_answers(tmp_path, monkeypatch, number):
    def refused(*_):
        raise OSError(number, "Unknown error")

    monkeypatch.setattr(fcntl, "flock", refused)
    cpbo.benchmark(seeds=2, iterations=3, out=tmp_path)
    assert len(cpbo.load_results(tmp_path)) == 6


def test_no_task_needs_the_lock_to_keep_its_half_written_file(tmp_path, monkeypatch):
    """Another node, whose `flock` does not see ours, stores its runs in the midst of our write."""
    others, fsync = [[1]], os.fsync

    def interrupted(descriptor):
        if others and list(tmp_path.rglob("*.partial")):
            cpbo.benchmark(seeds=others.pop(), iterations=3, out=tmp_path)
        fsync(descriptor)

    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(os, "fsync", interrupted)
    cpbo.benchmark(seeds=[0], iterations=3, out=tmp_path)
    assert (others, set(cpbo.load_results(tmp_path).seed)) == ([], {0, 1})
    (folder,) = tmp_path.glob("runs/*")
    (folder / ".old.partial").touch()
    os.utime(folder / ".old.partial", (0, 0))
    cpbo.benchmark(seeds=3, iterations=3, out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))


_FULL_CARD = """
import sys
import jax.extend
from cpbo_jax.cli.main import main

def start():
    raise RuntimeError("CUDA_ERROR_OUT_OF_MEMORY while making a context")

jax.extend.backend.register_backend_factory("card", start, priority=500, fail_quietly=False)
main()
"""


@pytest.mark.parametrize("device", ["cpu", "auto", "gpu"])
def test_a_card_that_fails_to_start_is_named_and_leaves_the_cpu_usable(tmp_path, device):
    sweep = ["sweep", f"device={device}", "seeds=1", "iterations=2"]
    result = support.python("-c", _FULL_CARD, *sweep, cwd=tmp_path, JAX_PLATFORMS="")
    assert (result.returncode == 0) == (device == "cpu"), result.stderr
    if device != "cpu":
        assert "CUDA_ERROR_OUT_OF_MEMORY" in result.stderr and "device=cpu" in result.stderr


def test_a_lock_that_is_never_released_is_waited_for_and_then_passed(tmp_path):
    started = time.monotonic()
    with files.in_turn(tmp_path / ".lock", 1), files.in_turn(tmp_path / ".lock", 0.3):
        assert time.monotonic() - started >= 0.3


@pytest.mark.parametrize("tasks", [1, 3, 7, 500])
def test_tasks_share_every_run_once_and_compile_few_programs(tasks):
    cells = api._cells({"oracle.gamma": [0.01, 0.02, 0.03], "method": ["cpbo", "eubo", "random"]})
    work = plan.make(api._tree("branin", cell | {"seeds": 11}) for cell in cells).work(False)
    packs = plan.pack(work, tasks)
    runs = [(item.job, seed) for pack in packs for item in pack for seed in item.seeds]
    assert len(runs) == len(set(runs)) == 99
    assert len(packs) == min(tasks, 99)
    assert sum(len(plan.groups(pack)) for pack in packs) <= len(packs) + 2


def slurm(folder, sbatch, sacct=""):
    for name, script in {"sbatch": sbatch, "srun": "", "sacct": sacct, "scancel": ""}.items():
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
    assert "export SRUN_CPUS_PER_TASK=8" in (tmp_path / "submitted").read_text()
    assert "--array=0-2" in (tmp_path / "submitted").read_text()
    assert last.endswith("Slurm job 4242 goes on; `scancel 4242` stops it")
    assert launch.returncode == 130


def test_a_task_that_runs_out_of_memory_is_named_and_the_others_are_awaited(tmp_path):
    states = "echo 'JobID|State|NodeList'; echo '4242_0|OUT_OF_MEMORY|a'; echo '4242_1|SUSPENDED|b'"
    path = slurm(tmp_path, "echo 'Submitted batch job 4242'", states)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    sweep = ["sweep", "+cluster=slurm_cpu", "oracle.gamma=0.01,0.02", "seeds=2", "iterations=3"]
    with subprocess.Popen([*COMMAND, *sweep], cwd=tmp_path, env=os.environ | path, **pipes) as run:
        said = next(line for line in run.stderr if "OUT_OF_MEMORY" in line)
        assert "4242_0 ended with OUT_OF_MEMORY; raise hydra.launcher.mem_gb" in said
        assert "4242_0_0_log.err" in said
        assert "`scancel 4242` stops it" in said
        time.sleep(3)  # in which the suspended task would be given up
        assert run.poll() is None
        (submitted,) = tmp_path.rglob("4242_1_submitted.pkl")
        task = {"SLURM_JOB_ID": "4243", "SLURM_ARRAY_JOB_ID": "4242", "SLURM_ARRAY_TASK_ID": "1"}
        task |= {"SUBMITIT_EXECUTOR": "slurm", "PATH": path["PATH"]}
        start = [sys.executable, "-m", "submitit.core._submit", submitted.parents[1] / "%j"]
        subprocess.run(start, env=os.environ | task, check=True, capture_output=True, timeout=300)
        summary, complaint = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "4242_0 ended with OUT_OF_MEMORY" in complaint.splitlines()[-1]
    assert "(γ_true = 0.01, 3 iterations): 2 of 2 seeds are missing" in summary
    assert summary.count("missing") == 1


@pytest.mark.parametrize(
    "membership,limits",
    [
        (
            "0::/slurm/job_7/step_0/task_0",
            {
                "memory.max": "max",
                "slurm/job_7/memory.max": 2**30,
                "slurm/job_7/cpu.max": "100000 100000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/step_0/cpu.max": "max 100000",
                "slurm/job_8/memory.max": 1000,
            },
        ),
        (
            "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/other",
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "memory/slurm/job_7/memory.limit_in_bytes": 2**30,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 50000,
                "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100000,
            },
        ),
    ],
    ids=["v2", "v1"],
)
def test_a_jobs_own_limits_hold_on_a_larger_node(tmp_path, monkeypatch, membership, limits):
    for name, value in (limits | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    assert devices.memory(jax.devices("cpu")[0]) == 0.8 * 2**30
    assert threads.usable_cores() == 1


def test_a_local_launcher_leaves_the_cards_to_one_process(tmp_path, monkeypatch):
    """The card is a stand-in, whose runs the CPU computes. Only this process has it."""
    computed, real = [], engines.engine

    def with_a_card(*given):
        engine = real(*given)
        compute, load = engine.compute, engine.load
        engine.devices, cpu = [SimpleNamespace(platform="gpu")], engine.devices
        engine.load = lambda *_: (setattr(engine, "devices", cpu), load())
        engine.compute = lambda batch: computed.extend(batch[0].seeds) or compute(batch)
        return engine

    monkeypatch.setattr(engines, "engine", with_a_card)
    monkeypatch.setattr(packing, "Tasks", None)
    sweep = ["sweep", "+cluster=local", "oracle.gamma=0.01,0.02", "seeds=2", "iterations=3"]
    result = support.cpbo(*sweep, cwd=tmp_path)
    assert (result.returncode, sorted(computed)) == (0, [0, 0, 1, 1]), result.stderr


@pytest.mark.parametrize("address", ["0x7f3a9c2e41b0", "0x000001F3A9C2E41B"])
def test_no_address_is_in_a_programs_key(address):
    assert keys.structure(f"Partial[<function f at {address}>]") == "Partial[<function f>]"


def test_the_blas_limit_holds_in_the_workers_where_each_thread_has_its_own(monkeypatch):
    class PerThread(threading.local):
        internal_api, count = "openblas", 8

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, count):
            self.count = count

    pool, seen, compute = PerThread(), [], engines.Compiled.compute
    monkeypatch.setattr(runtime, "serial_blas", runtime._SerialBlas())
    runtime.serial_blas.pools = [pool]
    monkeypatch.setattr(
        engines.Compiled, "compute", lambda *given: seen.append(pool.count) or compute(*given)
    )
    cpbo.benchmark(seeds=4, iterations=3, settings={"workers": 2})
    assert (seen, pool.count) == ([1] * 4, 8)


def test_mkl_is_limited_for_the_whole_process():
    counts, limit = [], runtime._SerialBlas()
    library = SimpleNamespace(MKL_Set_Num_Threads=counts.append)
    limit.pools = [SimpleNamespace(internal_api="mkl", dynlib=library, get_num_threads=lambda: 8)]
    with limit():
        assert counts == [1]
    assert counts == [1, 8]
