"""The limits that Slurm or a container sets on this process, under Linux's cgroup v1 and v2."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and all above it: Slurm puts a job's limits a few levels up."""
    with contextlib.suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # v2 names none
                own = PurePosixPath(path.lstrip("/"))
                yield from (MOUNT / controllers / group for group in (own, *own.parents))


def _values(controller: str, *names: str) -> Iterator[list[int]]:
    """The values of each group that sets a limit in these files. Others hold `max` or -1."""
    for folder in _folders(controller):
        with contextlib.suppress(OSError, ValueError):
            values = [int(word) for name in names for word in (folder / name).read_text().split()]
            if values[0] > 0:
                yield values


def memory() -> float:
    """The limit on this process's memory, in bytes."""
    found = [*_values("memory", "memory.max"), *_values("memory", "memory.limit_in_bytes")]
    return min((limit for (limit,) in found), default=math.inf)


def cores() -> float:
    """By the quota of processor time. A set of cores shows in the process's affinity instead."""
    found = [*_values("cpu", "cpu.max"), *_values("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((math.ceil(quota / period) for quota, period in found), default=math.inf)
