"""Finding stored results. Their rows stay in the files, to be read a few files at a time."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cpbo_jax import threads
from cpbo_jax.sweep import arrow, seeds, store
from cpbo_jax.sweep.identity import Identity

CONSTANTS = ("problem", "method", "strategy", "gamma_true", "noise", "sigma", "dim", "job")
QUERY_COLUMNS = (
    "candidate",
    "reference",
    "reference_indices",
    "candidate_index",
    "answers",
    "chosen_by",
    "recommendation",
    "other_options",
    "crashed",
)
_COMPARED = ["simple_regret", "inference_regret", "recommended_utility", "gamma_hat"]
_ADDED_IN_2 = ("best_utility", "recommended_utility", "passed_best")
_AT_ONCE = 2**17  # rows, up to which small files are gathered


class Source(NamedTuple):
    """Some of a job's runs, in a file or in memory."""

    read: Callable[[list[str]], pa.Table]  # these columns of all its rows
    columns: Sequence[str]
    seeds: np.ndarray  # of the runs that count
    seconds_per_iteration: float = np.nan

    @classmethod
    def of_table(cls, table: pa.Table) -> "Source":
        return cls(table.select, table.column_names, arrow.distinct_seeds(table))

    def rows(self, columns: Iterable[str], final: bool = False) -> pa.Table:
        """The seed, and those of the columns that it has."""
        names = [name for name in dict.fromkeys([*columns, "seed"]) if name in self.columns]
        table = self.read(names)
        return arrow.of_seeds(arrow.last_rows(table) if final else table, self.seeds)


@dataclass
class Stored:
    """Everything found of one job."""

    identity: Identity
    sources: list[Source] = field(default_factory=list)  # no two share a seed
    header: dict[str, Any] = field(default_factory=dict)  # of its first file
    planned: np.ndarray = field(default_factory=seeds.NONE.copy)
    skipped: str | None = None
    conflicts: np.ndarray = field(default_factory=seeds.NONE.copy)  # stored with different runs

    @functools.cached_property
    def seeds(self) -> np.ndarray:
        return seeds.union(source.seeds for source in self.sources)

    @property
    def count(self) -> int:
        return len(self.seeds)

    @property
    def metrics(self) -> list[str]:
        """The columns of a user's own metric."""
        return self.header.get("metrics", [])

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for source in self.sources for name in source.columns))

    @functools.cached_property
    def constants(self) -> dict[str, Any]:
        """The columns that are the same in every row."""
        return self.sources[0].read(list(CONSTANTS)).slice(0, 1).to_pylist()[0]

    def tables(self, columns: Sequence[str], final: bool = False) -> Iterator[pa.Table]:
        """Whole runs, or their `final` rows, in tables of a bounded size."""
        gathered, count = [], 0
        read = threads.mapped(lambda source: source.rows(columns, final), self.sources)
        for source, rows in zip(self.sources, read, strict=True):
            gathered.append(rows)
            count += len(rows)
            if count >= _AT_ONCE or source is self.sources[-1]:
                yield pa.concat_tables(gathered, promote_options="default")
                gathered, count = [], 0

    def table(self, columns: Sequence[str], final: bool = False) -> pa.Table:
        """All of `tables` in one, by seed and iteration."""
        whole = pa.concat_tables(self.tables(columns, final), promote_options="default")
        found = arrow.seeds(whole)
        return whole.take(np.argsort(found, kind="stable")) if (np.diff(found) < 0).any() else whole

    @functools.cached_property
    def final(self) -> pa.Table:
        """The last row of each run, without the constants, the queries and the maps."""
        left_out = {*CONSTANTS, *QUERY_COLUMNS, "maps"}
        return self.table([n for n in self.columns if n not in left_out], True).combine_chunks()

    def only(self, wanted: np.ndarray) -> "Stored":
        """The job as it would be if only these seeds had been asked for."""
        kept = [s._replace(seeds=s.seeds[seeds.among(s.seeds, wanted)]) for s in self.sources]
        return dataclasses.replace(self, sources=[s for s in kept if len(s.seeds)], planned=wanted)

    def conflict(self) -> str:
        return (
            f"{self.identity.folder} holds {len(self.conflicts)} seed(s) twice, with different "
            f"runs ({seeds.listed(self.conflicts)}); the first file by path is used"
        )


def _read(path: Path, columns: list[str]) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False).replace_schema_metadata()


def _migrated(table: pa.Table, identity: Identity) -> pa.Table:
    """Format 1 has no utilities. They follow from the regrets where the maximum is 1."""
    best = np.nan if "problem.fingerprint" in identity.flat else 1.0
    regrets = np.stack([table[name].to_numpy() for name in ("simple_regret", "inference_regret")])
    found = arrow.seeds(table)
    passed = np.isin(found, found[(regrets < -1e-4).any(0)])
    for name, values in zip(_ADDED_IN_2, [*(best - regrets), passed], strict=True):
        table = table.append_column(name, pa.array(values))
    return table


def _source(path: Path, chunk: store.Chunk) -> Source:
    names, identity = chunk.file.schema_arrow.names, chunk.identity
    source = Source(
        functools.partial(_read, path), names, chunk.seeds, chunk.header["seconds_per_iteration"]
    )
    if chunk.header["format_version"] > 1:
        return source
    place = names.index("failed") + 1
    return source._replace(
        read=lambda columns: _migrated(_read(path, names), identity).select(columns),
        columns=[*names[:place], *_ADDED_IN_2, *names[place:]],
    )


def _differing(first: Source, second: Source) -> np.ndarray:
    """The seeds that both hold, with different runs."""
    shared, keys = first.seeds[seeds.among(first.seeds, second.seeds)], ["seed", "iteration"]
    left, right = (
        source._replace(seeds=shared).rows([*keys, *_COMPARED]).to_pandas()
        for source in (first, second)
    )
    both = left.merge(right, "outer", keys, indicator=True)
    earlier, later = (both[[name + side for name in _COMPARED]].to_numpy() for side in ("_x", "_y"))
    close = np.isclose(earlier, later, rtol=1e-6, atol=1e-7) | np.isnan(earlier + later)
    return both.seed[(both._merge != "both") | ~close.all(1)].to_numpy()


def _each_seed_once(job: Stored) -> None:
    """The first source that holds a seed keeps it."""
    every = np.concatenate([seeds.NONE, *(source.seeds for source in job.sources)])
    if len(every) == job.count:
        return
    owners = np.repeat(np.arange(len(job.sources)), [len(source.seeds) for source in job.sources])
    owners, kept, differing = owners[np.unique(every, return_index=True)[1]], [], []
    for index, source in enumerate(job.sources):
        own = owners[np.searchsorted(job.seeds, source.seeds)]
        kept.append(source._replace(seeds=source.seeds[own == index]))
        differing += [_differing(kept[other], source) for other in np.unique(own[own != index])]
    job.sources = [source for source in kept if len(source.seeds)]
    job.conflicts = seeds.union(differing)


def _opened(path: Path) -> store.StoredPlan | store.Chunk | store.Damaged:
    try:
        return store.read_plan(path) if path.match(store.PLANS) else store.read_chunk(path)
    except store.Damaged as error:
        return error


def scan(folders: Iterable[Path]) -> tuple[list[Stored], list[store.Damaged]]:
    """The jobs under some folders, each seed once, and an error for each damaged file."""
    jobs: dict[str, Stored] = {}
    damaged = []
    paths = {p for f in folders for kind in (store.RESULTS, store.PLANS) for p in f.rglob(kind)}
    for path, found in zip(sorted(paths), threads.mapped(_opened, sorted(paths)), strict=True):
        if isinstance(found, store.Damaged):
            damaged.append(found)
            continue
        job = jobs.setdefault(found.identity.job, Stored(found.identity))
        if isinstance(found, store.StoredPlan):
            job.planned = seeds.union([job.planned, seeds.array(found.seeds)])
            job.skipped = found.skipped
        else:
            job.sources.append(_source(path, found))
            job.header = job.header or found.header
    for job in jobs.values():
        _each_seed_once(job)
    return list(jobs.values()), damaged


def of_job(folder: Path, identity: Identity, wanted: Sequence[int]) -> Stored:
    """These seeds of one job, from its folder."""
    (job,) = (job for job in scan([folder])[0] if job.identity.job == identity.job)
    return job.only(seeds.array(wanted))


def varying(identities: Iterable[Identity]) -> list[str]:
    """The keys whose values are not the same in all.

    Parts have different keys. That some jobs lack one counts only if another job has set it.
    """
    every = list(identities)
    flats, changed = [each.flat for each in every], {k for each in every for k in each.overridden}

    def values(key: str) -> set[Any]:
        optional = key.startswith(("model.", "acquisition.", "strategy.")) and key not in changed
        return {flat.get(key) for flat in flats if key in flat or not optional}

    keys = dict.fromkeys(key for flat in flats for key in flat)
    return [key for key in keys if len(values(key)) > 1]
