"""A lock between processes that outlives neither its holder nor a file system without `flock`."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from cpbo_jax.errors import require

_GIVE_UP = 15  # times the patience


def _abandoned(path: Path, watched: dict[tuple[int, int], float], patience: float) -> bool:
    """The clocks of two nodes may differ, so the file's own time counts only if it is long ago."""
    with contextlib.suppress(FileNotFoundError):
        status = path.stat()
        since = watched.setdefault((status.st_ino, status.st_mtime_ns), time.monotonic())
        old = time.time() - status.st_mtime > _GIVE_UP * patience
        return old or time.monotonic() - since > patience
    return False


@contextlib.contextmanager
def locked(path: Path, patience: float) -> Iterator[None]:
    """No live holder keeps the lock for `patience` seconds.

    Without `flock`, the lock is the file's existence, and one that stays that long is removed.
    """
    lock: filelock.BaseFileLock = filelock.FileLock(path, fallback_to_soft=False)
    started = time.monotonic()
    watched: dict[tuple[int, int], float] = {}
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.2, poll_interval=0.01)
        except filelock.Timeout:
            if isinstance(lock, filelock.SoftFileLock) and _abandoned(path, watched, patience):
                path.unlink(missing_ok=True)
            require(
                time.monotonic() - started < _GIVE_UP * patience,
                f"another process has held {path} for {_GIVE_UP * patience:.0f} s; "
                "stop that process, or remove the file if there is none",
            )
        except (NotImplementedError, OSError):  # file systems refuse `flock` with any number
            if isinstance(lock, filelock.SoftFileLock):
                raise
            lock = filelock.SoftFileLock(path.with_name(f"{path.name}.soft"))
            path = Path(lock.lock_file)
    try:
        yield
    finally:
        lock.release()
