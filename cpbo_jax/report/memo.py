"""A folder's latest summary, kept so that a finished sweep is not summarised again."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path

from cpbo_jax import files, source

Asked = dict[str, list[int]]  # the seeds, by job folder
Summary = tuple[str, list[str]]  # the text and the errors


def _digest(paths: Iterable[Path], *more: object) -> str:
    stamps = [(str(p), (found := p.stat()).st_size, found.st_mtime_ns) for p in sorted(paths)]
    return hashlib.sha256(repr((source.whole(), stamps, more)).encode()).hexdigest()


def kept(summarise: Callable[[str, Asked], Summary], out: str, asked: Asked) -> Summary:
    """Made anew unless the source, the request, the jobs' files and the plots are all unchanged."""
    path, folders = Path(out, ".summary.json"), [Path(out, "runs", name) for name in asked]
    runs = None
    with contextlib.suppress(OSError, ValueError, TypeError):
        runs = _digest((file for folder in folders for file in folder.glob("[!.]*")), asked)
        key, text, errors = json.loads(path.read_bytes())
        if key == _digest(Path(out).glob("regret*.png"), runs):
            return text, errors
    found = summarise(out, asked)
    if runs:
        with contextlib.suppress(OSError):
            key = _digest(Path(out).glob("regret*.png"), runs)
            files.write_atomically(path, json.dumps([key, *found]).encode(), durable=False)
    return found
