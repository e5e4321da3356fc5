"""The folder of compiled programs: checksummed, bounded, and never needed for a run to succeed."""

import contextlib
import hashlib
import os
import time
from pathlib import Path

import jax
import platformdirs

from cpbo_jax import files
from cpbo_jax.errors import InputError

_SUFFIX = ".program"
_MEGABYTES = 1024
_PATIENCE = 120  # seconds, for another process that compiles the same program


def folder() -> Path | None:
    """Inside JAX's own cache, if the user has set a local one. None if they turned that off."""
    values = jax.config.values
    theirs = values["jax_compilation_cache_dir"]
    if not values["jax_enable_compilation_cache"]:
        return None
    if theirs and "://" not in str(theirs):
        return Path(theirs, "cpbo_jax")
    return platformdirs.user_cache_path("cpbo_jax") / "programs"


def _limit() -> float:
    given = os.environ.get("CPBO_CACHE_MB", _MEGABYTES)
    try:
        return float(given) * 2**20
    except ValueError as error:
        raise InputError(f"CPBO_CACHE_MB must be a number, not {given!r}") from error


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _mark_used(path: Path) -> None:
    """By the precise clock: the file system's own ticks so seldom that uses would tie."""
    with contextlib.suppress(OSError):
        os.utime(path)  # all that is allowed on another user's file
        os.utime(path, ns=(time.time_ns(),) * 2)


def holds(key: str) -> bool:
    place = folder()
    return place is not None and os.access(place / f"{key}{_SUFFIX}", os.R_OK)


def get(key: str) -> bytes | None:
    if place := folder():
        path = place / f"{key}{_SUFFIX}"
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            if stored[:32] == _checksum(key, stored[32:]):
                _mark_used(path)
                return stored[32:]
    return None


def put(key: str, content: bytes) -> None:
    """Then remove the programs that were used longest ago, until the rest fit the limit."""
    if place := folder():
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True, mode=0o700)
            written = place / f"{key}{_SUFFIX}"
            files.write_atomically(written, _checksum(key, content) + content)
            _mark_used(written)
            found = [*place.glob(f"*{_SUFFIX}"), *place.glob(f".*{files.PARTIAL}")]
            room = _limit()
            for status, path in sorted(
                ((p.stat(), p) for p in found), key=lambda s: -s[0].st_mtime_ns
            ):
                room -= status.st_size
                if room < 0:
                    path.unlink(missing_ok=True)


def turn(key: str) -> contextlib.AbstractContextManager[None]:
    """So that processes which start together compile each program once."""
    if place := folder():
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True, mode=0o700)
            return files.in_turn(place / f"{key[:2]}.lock", _PATIENCE)
    return contextlib.nullcontext()
