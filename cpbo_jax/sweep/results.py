"""Reading stored results."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpbo_jax.errors import require
from cpbo_jax.sweep import store
from cpbo_jax.sweep.identity import Identity

QUERY_COLUMNS = ("candidate", "reference", "reference_indices", "answers", "recommendation")
_ORDER = ["problem", "method", "strategy", "gamma_true", "job", "seed", "iteration"]
_HAVE_COLUMNS = {"problem.name", "problem.dim", "method", "strategy.name", "oracle.gamma"}


@dataclass
class Stored:
    """Everything found of one job."""

    identity: Identity
    tables: list[pa.Table] = field(default_factory=list)
    headers: list[dict] = field(default_factory=list)
    seeds: set[int] = field(default_factory=set)
    planned: set[int] = field(default_factory=set)
    skipped: str | None = None


def scan(
    folders: Iterable[Path], without: Iterable[str]
) -> tuple[list[Stored], list[store.Damaged]]:
    """The jobs under some folders, each seed once, and an error for each damaged file."""
    jobs: dict[str, Stored] = {}
    damaged, without = [], set(without)
    paths = {p for f in folders for kind in (store.RESULTS, store.PLANS) for p in f.rglob(kind)}
    for path in sorted(paths):
        try:
            found = store.read_plan(path) if path.match(store.PLANS) else store.read_chunk(path)
        except store.Damaged as error:
            damaged.append(error)
            continue
        job = jobs.setdefault(found.identity.job, Stored(found.identity))
        if isinstance(found, store.Plan):
            job.planned.update(found.seeds)
            job.skipped = found.skipped
            continue
        table = found.file.read([c for c in found.file.schema_arrow.names if c not in without])
        new = set(table["seed"].unique().to_pylist()) - job.seeds
        job.tables.append(table.filter(pc.is_in(table["seed"], pa.array(new, pa.int64()))))
        job.headers.append(found.header)
        job.seeds |= new
    return list(jobs.values()), damaged


def varying(identities: Iterable[Identity]) -> list[str]:
    """The keys whose values are not the same in all."""
    flats = [identity.flat for identity in identities]
    keys = dict.fromkeys(key for flat in flats for key in flat)
    return [key for key in keys if len({flat.get(key) for flat in flats}) > 1]


def frame(tables: Iterable[pa.Table]) -> pd.DataFrame:
    whole = pa.concat_tables([table.replace_schema_metadata() for table in tables])
    return whole.sort_by([(name, "ascending") for name in _ORDER]).to_pandas()


def hidden_columns(queries: bool) -> list[str]:
    return ["maps"] if queries else ["maps", *QUERY_COLUMNS]


def load_results(directory: str | Path, *, queries: bool = False) -> pd.DataFrame:
    """All runs under a folder, with a row per run and iteration.

    `job` identifies the settings, and a setting that differs between jobs gets a column under its
    config key. `queries` adds the queried points, the answers and the recommendation.
    """
    require(Path(directory).is_dir(), f"{directory} is not a folder")
    jobs, damaged = scan([Path(directory)], hidden_columns(queries))
    if damaged:
        raise damaged[0]
    jobs = [job for job in jobs if job.seeds]
    require(jobs, f"{directory} holds no results")
    runs = frame(table for job in jobs for table in job.tables)
    keys = [key for key in varying(job.identity for job in jobs) if key not in _HAVE_COLUMNS]
    flats = {job.identity.job: job.identity.flat for job in jobs}
    settings = pd.DataFrame(
        {key: [flat.get(key) for flat in flats.values()] for key in keys}, list(flats)
    )
    # A missing budget is no limit; NaN would drop those runs from a groupby.
    return runs.join(settings.fillna({"budget": float("inf")}), on="job")
