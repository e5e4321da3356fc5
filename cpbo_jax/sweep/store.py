"""The result store: `out/runs/<job>/seeds-<first>-<last>.<checksum>.parquet`.

Files are written whole, and never changed. A name ends in the checksum of the
content, so any damage shows. A `plan-*.json` beside them says which seeds were asked for.
"""

import contextlib
import fnmatch
import hashlib
import json
import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cpbo_jax import files
from cpbo_jax.errors import InputError, require
from cpbo_jax.sweep import arrow
from cpbo_jax.sweep import seeds as sets
from cpbo_jax.sweep.identity import Identity

FORMAT_VERSION = 2
RESULTS, PLANS = "seeds-*.parquet", "plan-*.json"
_PATIENCE = 20  # seconds; no write takes that long
_ABANDONED = 24 * 3600  # seconds, after which a half-written file is nobody's, by any node's clock
_KEY = b"cpbo_jax"
_log = logging.getLogger("cpbo_jax")


class Damaged(InputError):
    """A result file whose content is not what was written."""


class Chunk(NamedTuple):
    identity: Identity
    header: dict[str, Any]
    file: pq.ParquetFile

    @property
    def seeds(self) -> np.ndarray:
        return arrow.distinct_seeds(self.file.read(["seed"], use_threads=False))


class StoredPlan(NamedTuple):
    identity: Identity
    seeds: Sequence[int]
    skipped: str | None  # why the job does not apply


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _header(identity: Identity, **more: Any) -> bytes:
    known = {"settings": identity.settings, "overridden": identity.overridden}
    return json.dumps({"format_version": FORMAT_VERSION} | known | more).encode()


def _encoded(table: pa.Table, header: bytes) -> bytes:
    buffer, table = pa.BufferOutputStream(), table.replace_schema_metadata({_KEY: header})
    # Encoding is most of what a GPU leaves to the host, so it is set for speed.
    pq.write_table(table, buffer, compression="lz4", use_dictionary=False, write_statistics=False)
    return buffer.getvalue().to_pybytes()


def _parse(path: Path, text: bytes) -> tuple[Identity, dict[str, Any]]:
    header = json.loads(text)
    require(
        header["format_version"] <= FORMAT_VERSION,
        f"{path} has result format {header['format_version']}, but this version reads up to "
        f"{FORMAT_VERSION}: upgrade cpbo_jax",
    )
    return Identity(header["settings"], header["overridden"]), header


def read_chunk(path: Path) -> Chunk:
    content = path.read_bytes()
    damaged = Damaged(f"{path} is damaged; run its sweep again to recompute it")
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        identity, header = _parse(path, file.metadata.metadata[_KEY])
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged from error
    if not path.name.endswith(f".{_checksum(content)}.parquet"):
        raise damaged
    return Chunk(identity, header, file)


def read_plan(path: Path) -> StoredPlan:
    try:
        identity, header = _parse(path, path.read_bytes())
        return StoredPlan(
            identity, header.get("listed") or range(*header["seeds"]), header["skipped"]
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise Damaged(f"{path} is damaged; run its sweep again to rewrite it") from error


class JobStore:
    """One job's folder. Any number of processes may use it at once."""

    def __init__(self, out: str | Path, identity: Identity) -> None:
        self.identity = identity
        self.folder = Path(out) / "runs" / identity.folder
        self.seeds = sets.NONE
        self._read: set[str] = set()

    def _remove_abandoned(self) -> None:
        for leftover in self.folder.glob(f".*{files.PARTIAL}"):
            with contextlib.suppress(OSError):
                if time.time() - leftover.stat().st_mtime > _ABANDONED:
                    leftover.unlink()

    def plan(self, seeds: Sequence[int], skipped: str | None = None) -> None:
        """Record what is asked for. Every sweep mends these, so they need not survive a crash."""
        if isinstance(seeds, range):
            span = [seeds.start, seeds.stop, seeds.step]
            name, content = "-".join(map(str, span)), {"seeds": span}
        else:
            name, content = _checksum(repr(list(seeds)).encode()), {"listed": list(seeds)}
        path = self.folder / f"plan-{name}.json"
        text = _header(self.identity, **content, skipped=skipped)
        try:
            with contextlib.suppress(FileNotFoundError):
                if path.read_bytes() == text:
                    return
            self.folder.mkdir(parents=True, exist_ok=True)
            files.write_atomically(path, text, durable=False)
        except OSError as error:
            raise InputError(
                f"cannot write to out={self.folder.parents[1]}: {error.strerror}"
            ) from error

    def refresh(self, mend: bool = True) -> None:
        """Learn which seeds are stored. Only with `mend` is a damaged file set aside."""
        names, found = os.listdir(self.folder) if self.folder.is_dir() else [], []
        for name in sorted(fnmatch.filter(set(names) - self._read, RESULTS)):
            try:
                chunk = read_chunk(self.folder / name)
            except FileNotFoundError:  # another process has just set it aside
                continue
            except Damaged:
                if mend:
                    self._set_aside(self.folder / name)
                continue
            self._read.add(name)
            if chunk.identity.job == self.identity.job:
                found.append(chunk.seeds)
        if found:
            self.seeds = sets.union([self.seeds, *found])

    def missing(self, seeds: np.ndarray) -> np.ndarray:
        """Those of these seeds that were not stored at the last look."""
        return sets.without(seeds, self.seeds)

    def _set_aside(self, path: Path) -> None:
        _log.warning("%s is damaged; it is set aside and its seeds are recomputed", path)
        with contextlib.suppress(FileNotFoundError):
            path.replace(path.with_suffix(".damaged"))

    def add(self, table: pa.Table, **details: Any) -> None:
        """Store the runs that no other process has stored meanwhile."""
        seeds, header = arrow.distinct_seeds(table), _header(self.identity, **details)
        content = _encoded(table, header)  # the slow part, for which nobody need wait
        with files.in_turn(self.folder / ".lock", _PATIENCE):
            self._remove_abandoned()
            self.refresh()
            if not len(new := self.missing(seeds)):
                return
            if len(new) < len(seeds):
                content = _encoded(arrow.of_seeds(table, new), header)
            name = f"seeds-{new[0]:06}-{new[-1]:06}.{_checksum(content)}.parquet"
            files.write_atomically(self.folder / name, content)
            self._read.add(name)
            self.seeds = sets.union([self.seeds, new])
