"""What each page of results was made from: the code, and the ids of its jobs.

`results/records.json` holds, for each page, a digest of the package and of the scripts that made
it, the sweeps that it drew on, and a digest of their jobs' ids. Planning those sweeps again says,
without a run, whether its stored runs still hold.
"""

import hashlib
import json
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from cpbo_jax.errors import InputError
from cpbo_jax.sweep import api

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
FILE = RESULTS / "records.json"
_PACKAGE = ("cpbo_jax", "conf", ":!cpbo_jax/report/leaderboard.parquet")
_SAMPLING = ("seeds", "first_seed", "problem.variant")  # which runs of a kind were made
# Every page rests on the default method, whatever else it runs.
_noted: list[Any] = [[{}, {}, None]]


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()


def commit() -> str:
    """The last one that changed the code, so that pages which are committed apart name the same."""
    code = "--", "experiments", *_PACKAGE
    changed = " with local changes" if _git("status", "--porcelain", *code) else ""
    return _git("log", "-1", "--format=%h", "--abbrev=7", *code) + changed


def _scripts() -> list[str]:
    """Those that this process has imported."""
    files = (Path(str(getattr(module, "__file__", None))) for module in list(sys.modules.values()))
    ours = {file for file in files if file.is_relative_to(ROOT / "experiments")}
    return sorted(file.relative_to(ROOT).as_posix() for file in ours)


def code(scripts: Iterable[str] = ()) -> str:
    """A digest of the text of the package and of these scripts, so a rebase outdates nothing."""
    paths = (ROOT / name for name in _git("ls-files", "--", *_PACKAGE, *scripts).splitlines())
    text = b"".join(path.read_bytes() for path in paths if path.exists())
    return hashlib.sha256(text).hexdigest()[:12]


def note(
    settings: Mapping[str, Any],
    grid: Mapping[str, Iterable[Any]] | None = None,
    experiment: str | None = None,
) -> None:
    """The page that is being made draws on this sweep."""
    kept = {key: value for key, value in settings.items() if key not in _SAMPLING}
    sweep = [kept, {key: list(values) for key, values in (grid or {}).items()}, experiment]
    if sweep not in _noted:
        _noted.append(sweep)


def _digest(sweeps: list[Any]) -> str:
    ids = {job.identity.job for sweep in sweeps for job in api.planned(*sweep)[1].jobs}
    return hashlib.sha256(" ".join(sorted(ids)).encode()).hexdigest()[:12]


def read() -> dict[str, Any]:
    return json.loads(FILE.read_bytes())["pages"] if FILE.exists() else {}


def write(page: str) -> None:
    scripts = _scripts()
    entry = {"code": code(scripts), "scripts": scripts, "jobs": _digest(_noted), "sweeps": _noted}
    with FileLock(ROOT / "out" / "records.lock"):
        pages = sorted((read() | {page: entry}).items())
        lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in pages)
        FILE.write_text(f'{{"version": 2, "pages": {{\n{lines}\n}}}}\n')
    del _noted[1:]


def outdated(page: str) -> str | None:
    """Why the page must be made again, if it must."""
    if not (entry := read().get(page)):
        return "its jobs are not on record"
    try:
        if _digest(entry["sweeps"]) != entry["jobs"]:
            return "its jobs have new ids"
    except InputError as error:
        return f"its jobs can no longer be planned: {error}"
    if entry["code"] != code(entry["scripts"]):
        return "its jobs hold, but the code that makes it has changed"
    return None
