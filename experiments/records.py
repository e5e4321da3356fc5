"""What each page of results was made from: a commit, and the ids of its jobs.

`results/records.json` holds, for each page, the sweeps that it drew on and a digest of their jobs'
ids. Planning those sweeps again says, without a run, whether the page still measures this code.
"""

import hashlib
import json
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from cpbo_jax.errors import InputError
from cpbo_jax.sweep import api

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
FILE = RESULTS / "records.json"
_CODE = ("cpbo_jax", "conf", "experiments", ":!cpbo_jax/report/leaderboard.parquet")
_SAMPLING = ("seeds", "first_seed", "problem.variant")  # which runs of a kind were made
# Every page rests on the default method, whatever else it runs.
_noted: list[Any] = [[{}, {}, None]]


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments, "--", *_CODE], cwd=ROOT, text=True).strip()


def commit() -> str:
    """The last one that changed the code, so that committing a page does not outdate the others."""
    changed = " with local changes" if _git("status", "--porcelain") else ""
    return _git("log", "-1", "--format=%h", "--abbrev=7") + changed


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
    entry = {"commit": commit(), "jobs": _digest(_noted), "sweeps": _noted}
    with FileLock(ROOT / "out" / "records.lock"):
        pages = sorted((read() | {page: entry}).items())
        lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in pages)
        FILE.write_text(f'{{"version": 1, "pages": {{\n{lines}\n}}}}\n')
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
    if entry["commit"] != commit() or "local" in entry["commit"]:
        return f"its jobs hold, but it names commit {entry['commit']}"
    return None
