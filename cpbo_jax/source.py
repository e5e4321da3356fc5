"""Digests of the package's source, under which whatever it derives can be kept."""

import functools
import hashlib
from pathlib import Path

_ROOT = Path(__file__).parent
# Read on import: an edit made later is not the code that runs.
_FILES = {
    file.relative_to(_ROOT): file.read_bytes()
    for kind in ("*.py", "*.json")
    for file in sorted(_ROOT.rglob(kind))
}
_HOST = {"check", "cli", "config", "plugins", "reading", "report", "study", "sweep"}


def _digest(files: list[Path]) -> str:
    return hashlib.sha256(b"".join(map(_FILES.__getitem__, files))).hexdigest()


@functools.cache
def whole() -> str:
    return _digest(list(_FILES))


@functools.cache
def of_program(module: str) -> str:
    """What a function of this module can trace: the module itself, and the packages in JAX."""
    own = Path(*module.split(".")[1:])
    return _digest([f for f in _FILES if f.parts[0] not in _HOST or f.with_suffix("") == own])
