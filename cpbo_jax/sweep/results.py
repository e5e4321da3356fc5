"""Reading stored results."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cpbo_jax.errors import require, warn
from cpbo_jax.sweep import arrow, store
from cpbo_jax.sweep.identity import Identity

QUERY_COLUMNS = (
    "candidate",
    "reference",
    "reference_indices",
    "candidate_index",
    "answers",
    "recommendation",
    "other_options",
)
_ORDER = ["problem", "method", "strategy", "gamma_true", "job", "seed", "iteration"]
_COMPARED = ["simple_regret", "inference_regret", "recommended_utility", "gamma_hat"]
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
    conflicts: set[int] = field(default_factory=set)  # seeds that are stored with different runs

    @property
    def metrics(self) -> list[str]:
        """The columns of a user's own metric."""
        return self.headers[0].get("metrics", []) if self.headers else []

    def conflict(self) -> str:
        listed = ", ".join(map(str, sorted(self.conflicts)[:5]))
        return (
            f"{self.identity.folder} holds {len(self.conflicts)} seed(s) twice, with different "
            f"runs ({listed}); the first file by path is used"
        )


def _migrated(table: pa.Table, chunk: store.Chunk) -> pa.Table:
    """Format 1 has no utilities. They follow from the regrets where the maximum is 1."""
    if chunk.header["format_version"] > 1:
        return table
    best = np.nan if "problem.fingerprint" in chunk.identity.flat else 1.0
    regrets = np.stack([table[name].to_numpy() for name in ("simple_regret", "inference_regret")])
    seeds, place = arrow.seeds(table), table.column_names.index("failed") + 1
    passed = np.isin(seeds, seeds[(regrets < -1e-4).any(0)])
    added = {"best_utility": best - regrets[0], "recommended_utility": best - regrets[1]}
    for offset, (name, values) in enumerate((added | {"passed_best": passed}).items()):
        table = table.add_column(place + offset, name, arrow.array(values))
    return table


def _differs(first: list[pa.Table], second: pa.Table, seed: int) -> bool:
    def values(tables: list[pa.Table]) -> np.ndarray:
        rows = pa.concat_tables([arrow.of_seeds(t, [seed]).select(_COMPARED) for t in tables])
        return np.array([column.to_numpy() for column in rows.columns])

    earlier, later = values(first), values([second])
    known = ~np.isnan(earlier + later) if earlier.shape == later.shape else None
    return known is None or not np.allclose(earlier[known], later[known], rtol=1e-6, atol=1e-7)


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
        table = found.read([c for c in found.file.schema_arrow.names if c not in without])
        table, seeds = (
            _migrated(table.replace_schema_metadata(), found),
            set(arrow.seeds(table).tolist()),
        )
        job.conflicts |= {seed for seed in seeds & job.seeds if _differs(job.tables, table, seed)}
        job.tables.append(arrow.of_seeds(table, seeds - job.seeds))
        job.headers.append(found.header)
        job.seeds |= seeds
    # Older files do not know the keys that were added since.
    implied = {key: value for job in jobs.values() for key, value in job.identity.implied.items()}
    for job in jobs.values():
        job.identity = dataclasses.replace(job.identity, implied=implied)
    return list(jobs.values()), damaged


def varying(identities: Iterable[Identity]) -> list[str]:
    """The keys whose values are not the same in all."""
    flats = [identity.flat for identity in identities]
    keys = dict.fromkeys(key for flat in flats for key in flat)
    return [key for key in keys if len({flat.get(key) for flat in flats}) > 1]


def frame(tables: Iterable[pa.Table]) -> pd.DataFrame:
    whole = pa.concat_tables(tables, promote_options="default")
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
    return described(jobs)


def described(jobs: list[Stored]) -> pd.DataFrame:
    """The jobs' rows, with a column for each setting that differs between them."""
    for job in (job for job in jobs if job.conflicts):
        warn(job.conflict())
    runs = frame(table for job in jobs for table in job.tables)
    keys = [key for key in varying(job.identity for job in jobs) if key not in _HAVE_COLUMNS]
    flats = {job.identity.job: job.identity.flat for job in jobs}
    settings = pd.DataFrame(
        {key: [flat.get(key) for flat in flats.values()] for key in keys}, list(flats)
    )
    # A missing budget is no limit; NaN would drop those runs from a groupby.
    settings = settings.fillna({"budget": float("inf")})
    return runs.join(settings.rename(columns={key: f"{key}_setting" for key in runs}), on="job")
