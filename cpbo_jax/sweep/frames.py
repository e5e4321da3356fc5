"""Results as a data frame: `load_results`, and what `benchmark` returns."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from cpbo_jax.config import schema
from cpbo_jax.config.schema import DEFAULT_ITERATIONS
from cpbo_jax.errors import require, require_choice, warn
from cpbo_jax.sweep import results
from cpbo_jax.sweep.identity import CONDITIONS, flatten
from cpbo_jax.sweep.results import QUERY_COLUMNS, Stored

_KEYS = ("job", "seed", "iteration")
_ORDER = ("problem", "method", "strategy", "gamma_true", "job")
_HAVE_COLUMNS = {"problem.name", "problem.dim", "method", "strategy.name", "oracle.gamma"}


@functools.cache
def usual() -> dict[str, Any]:
    """The conditions and the problem's settings under which a run was made, if no column says."""
    defaults = flatten(schema.defaults()) | {"judge_version": 1, "iterations": DEFAULT_ITERATIONS}
    found = {key: value for key, value in defaults.items() if is_met(key)}
    return found | {"budget": math.inf}


def is_met(key: str) -> bool:
    """Whether the setting is part of what a method meets, and not of the method."""
    return key.startswith(("problem.", *CONDITIONS)) and key not in _HAVE_COLUMNS


def unusual(flats: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that need a column for these jobs to be told from others in a joined frame."""
    given = (item for flat in flats for item in flat.items() if is_met(item[0]))
    return list(dict.fromkeys(key for key, value in given if value not in (None, usual().get(key))))


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _selected(jobs: list[Stored], settings: Mapping[str, Any]) -> list[Stored]:
    described = [(job, job.identity.flat | job.constants) for job in jobs]
    known = {key for _, values in described for key in values}
    for key, given in settings.items():
        require_choice("setting", key, known)
        found = ", ".join(sorted({str(values.get(key)) for _, values in described})[:10])
        wanted = _several(given)
        described = [(job, values) for job, values in described if values.get(key) in wanted]
        require(described, f"no stored run has {key}={given!r}; there is {found}")
    return [job for job, _ in described]


def load_results(
    directory: str | Path,
    *,
    queries: bool = False,
    final: bool = False,
    columns: Iterable[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The runs under a folder, with a row per run and iteration.

    `job` identifies the settings, and a setting that differs between jobs gets a column under its
    config key. So does any of the problem, the judge, the prices or the length that is not the
    default. `queries` adds the queried points, the answers and the recommendation.

    Three arguments read less of a large folder. `final` keeps only the last row of each run.
    `columns` names the columns or config keys to keep, beside `job`, `seed` and `iteration`.
    `settings` keeps the jobs that have a value, or one of a list, for each of its keys, as in
    `{"method": "cpbo", "model.sigma": [0.04, 0.16]}`.
    """
    require(Path(directory).is_dir(), f"{directory} is not a folder")
    jobs, damaged = results.scan([Path(directory)])
    if damaged:
        raise damaged[0]
    jobs = [job for job in jobs if job.count]
    require(jobs, f"{directory} holds no results")
    names = None if columns is None else _several(columns)
    return frame(_selected(jobs, settings) if settings else jobs, queries, final, names)


def frame(
    jobs: list[Stored],
    queries: bool = False,
    final: bool = False,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """The jobs' rows. Unless `columns` are named, each setting that differs gets one."""
    for job in (job for job in jobs if len(job.conflicts)):
        warn(job.conflict())
    jobs = sorted(jobs, key=lambda job: [job.constants[name] for name in _ORDER])
    flats = {job.identity.job: job.identity.flat for job in jobs}
    stored = list(dict.fromkeys(name for job in jobs for name in job.columns if name != "maps"))
    if columns is None:
        names = [name for name in stored if queries or name not in QUERY_COLUMNS]
        keys = [k for k in results.varying(job.identity for job in jobs) if k not in _HAVE_COLUMNS]
        keys = list(dict.fromkeys([*keys, *unusual(flats.values())]))
    else:
        for name in columns:
            require_choice("column", name, {*stored, *(k for flat in flats.values() for k in flat)})
        wanted = dict.fromkeys([*_KEYS, *columns, *(n for n in QUERY_COLUMNS if queries)])
        names = [name for name in wanted if name in stored]
        keys = [name for name in dict.fromkeys(columns) if name not in stored]
    whole = pa.concat_tables((job.table(names, final) for job in jobs), promote_options="default")
    runs = whole.select(names).to_pandas()
    if "uses_truth" in runs:
        runs["uses_truth"] = runs.uses_truth.eq(True)
    settings = pd.DataFrame(
        {key: [flat.get(key) for flat in flats.values()] for key in keys}, list(flats)
    )
    # A missing budget is no limit; NaN would drop those runs from a groupby.
    settings = settings.fillna({"budget": math.inf})
    return runs.join(settings.rename(columns={key: f"{key}_setting" for key in runs}), on="job")
