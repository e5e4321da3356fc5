"""Stored jobs, sorted into conditions (what a method meets) and arms (what is compared).

A job is one problem, one condition and one arm, so no two jobs ever share a table cell or a curve.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cpbo_jax.report import moments
from cpbo_jax.report.conditions import describe, shown
from cpbo_jax.report.verdicts import DRAWN
from cpbo_jax.simulation.constants import PAPER
from cpbo_jax.sweep import results, seeds
from cpbo_jax.sweep.identity import CONDITIONS
from cpbo_jax.sweep.results import Stored

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
_PROBLEM = [f"problem.{key}" for key in ("name", "dim", "variant", "failing", "fingerprint")]
_PART_KEYS = {"kernel": "model.kernel", "surrogate": "model.inference", "prior": "model.prior"}
_PART_KEYS["policy"] = "acquisition.policy"
_NAMED = ("problem.", "method", "strategy.name")


@dataclass(eq=False)
class Cell:
    stored: Stored
    problem: str
    arm: str
    axes: tuple[str, ...] = ()  # keys that are left out of its arm and its condition
    rivals: list["Cell"] = field(default_factory=list)  # on its problem, with itself
    _values: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        return self.stored.identity.flat

    @functools.cached_property
    def condition(self) -> tuple[tuple[str, Any], ...]:
        return self.key(lambda key: key.startswith(CONDITIONS) and key not in self.axes)

    @property
    def place(self) -> tuple[Any, ...]:
        return tuple(self.settings[key] for key in self.axes)

    def key(self, wanted: Callable[[str], bool]) -> tuple[tuple[str, Any], ...]:
        return tuple(sorted(item for item in self.settings.items() if wanted(item[0])))

    @functools.cached_property
    def final(self) -> pd.DataFrame:
        """The last row of each run, by seed."""
        return self.stored.final.to_pandas(use_threads=False, split_blocks=True).set_index("seed")

    @property
    def uses_truth(self) -> bool:
        return any(f"model.{name}_multiple" in self.settings for name in ("gamma", "sigma"))

    def flagged(self, name: str) -> int:
        """How many runs have this column set."""
        return int(self.stored.final[name].to_numpy().sum())

    @property
    def names(self) -> tuple[str, str]:
        return self.settings["method"], self.arm

    @property
    def family(self) -> str:
        """Its problem, where drawn problems count as one."""
        drawn = (
            self.settings["problem.name"] == DRAWN and "problem.fingerprint" not in self.settings
        )
        return self.problem.partition(" variant")[0] if drawn else self.problem

    def values(self, metric: str) -> pd.Series:
        """By seed. A failed run has the worst value seen on its problem, if one is the worst."""
        sound, end = self._sound(metric), moments.worst_end(metric)
        if not (self.failures and end) or len(sound) + self.failures < self.stored.count:
            return sound
        worst = pd.Series([cell._sound(metric).agg(end) for cell in self.rivals]).agg(end)
        return sound.reindex(self.stored.seeds, fill_value=worst).dropna()

    def _sound(self, metric: str) -> pd.Series:
        if metric not in self._values:
            last = self.stored.final
            known = metric in last.column_names
            found = last[metric].to_numpy() if known else np.full(len(last), np.nan)
            series = pd.Series(
                found, pd.Index(self.stored.seeds, name="seed", copy=False), name=metric, copy=False
            )
            lost = last["failed"].to_numpy() | np.isnan(found)
            self._values[metric] = series[~lost] if lost.any() else series
        return self._values[metric]

    def curve(self, metric: str, across: str) -> pd.DataFrame:
        return moments.curve(self.stored.tables([across, metric, "failed"]), metric, across)

    @property
    def measured(self) -> str:
        """Regret, or else the utility itself where the problem's maximum is unknown."""
        unknown = self.values("inference_regret").empty and self.failures < self.stored.count
        return "recommended_utility" if unknown else "inference_regret"

    @property
    def seconds_per_iteration(self) -> float:
        seconds, runs = zip(
            *((s.seconds_per_iteration, len(s.seeds)) for s in self.stored.sources), strict=True
        )
        return float(np.average(seconds, weights=runs))

    @functools.cached_property
    def failures(self) -> int:
        return self.flagged("failed")


def group(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def _is_condition(key: str) -> bool:
    return key.startswith(CONDITIONS)


def _problem_label(job: Stored, peers: list[Stored]) -> str:
    flat = job.identity.flat
    label = flat["problem.name"]
    namesakes = [p.identity for p in peers if p.identity.flat["problem.name"] == label]
    differing = results.varying(namesakes)
    if label in ("alpine1", "gp", "synthetic") or "problem.dim" in differing:
        label += f" {flat['problem.dim']}-D"
    if flat["problem.variant"]:
        label += f" variant {flat['problem.variant']}"
    if flat["problem.failing"]:
        label += f", {flat['problem.failing']:.0%} failing"
    arguments = [key for key in differing if key.startswith("problem.") and key not in _PROBLEM]
    if shown := [f"{key[8:]}={shown(flat[key])}" for key in arguments if key in flat]:
        label += f" ({', '.join(shown)})"
    told = [*arguments, *_PROBLEM[:-1]]
    twins = [other for other in namesakes if all(other.flat.get(k) == flat.get(k) for k in told)]
    if len(twins) > 1 and "problem.fingerprint" in flat:
        label += f" [{flat['problem.fingerprint'][:6]}]"
    return label


def arm_keys(family: list[Stored]) -> list[str]:
    """The keys that tell a method's jobs from its preset and from each other."""
    keys = [key for job in family for key in job.identity.overridden]
    keys += results.varying(job.identity for job in family)
    flats = [job.identity.flat for job in family]
    for source in {key for key in keys if key.endswith("_source")}:
        noun = source.removesuffix("_source")
        name = _PART_KEYS.get(noun, f"{noun}.name")
        sources = {(flat.get(name), flat.get(source)) for flat in flats}
        if len(sources) == len(dict(sources)):  # none was edited, so its name is enough
            keys = [key for key in keys if key != source]
    unnamed = [k for k in keys if k == "method_version" or not k.startswith(CONDITIONS + _NAMED)]
    return sorted(set(unnamed))


def detailed(name: str, settings: dict[str, Any], keys: Iterable[str]) -> str:
    details = ", ".join(f"{key}={shown(settings[key])}" for key in keys if key in settings)
    return f"{name} ({details})" if details else name


def _sigma(cell: Cell) -> float:
    return cell.settings.get("model.sigma", 0.0)


def _order(cell: Cell) -> tuple[Any, ...]:
    flat, name = cell.settings, cell.settings["problem.name"]
    place = PAPER.index(name) if name in PAPER else len(PAPER)
    numbers = [value if isinstance(value, float) else -1 for _, value in cell.condition]
    problem = place, name, flat["problem.dim"], flat["problem.variant"], cell.problem
    return numbers, problem, flat["method"], flat["strategy.name"], _sigma(cell), cell.arm


def _family(job: Stored) -> tuple[str, str]:
    """Both are in an arm's name, so what follows from them is not spelled out."""
    return job.identity.flat["method"], job.identity.flat["strategy.name"]


def cells(jobs: list[Stored], axes: tuple[str, ...] = ()) -> list[Cell]:
    families = group(jobs, _family)
    keys = {m: [k for k in arm_keys(family) if k not in axes] for m, family in families.items()}
    chains_only = all(job.identity.flat["strategy.name"] == "consecutive" for job in jobs)
    distinct = {str(job.identity.settings["problem"]): job for job in jobs}
    labels = {key: _problem_label(job, list(distinct.values())) for key, job in distinct.items()}
    found = []
    for job in jobs:
        flat = job.identity.flat
        arm = flat["method"] if chains_only else f"{flat['method']} {flat['strategy.name']}"
        problem = labels[str(job.identity.settings["problem"])]
        found.append(Cell(job, problem, detailed(arm, flat, keys[_family(job)]), axes))
    for twins in group(
        found, lambda c: (c.problem, c.arm, describe(c.condition), c.place)
    ).values():
        for cell in twins if len(twins) > 1 else []:
            cell.arm += f" [{cell.stored.identity.job[:6]}]"
    for rivals in group(found, lambda c: (c.problem, c.key(_is_condition))).values():
        for cell in rivals:
            cell.rivals = rivals
    return sorted(found, key=_order)


def without_empty(jobs: list[Stored]) -> tuple[list[Stored], list[str]]:
    """The jobs that have runs or do not apply, and a sentence for each of the others."""
    kept = [job for job in jobs if job.count or job.skipped]
    if len(kept) == len(jobs):
        return kept, []
    empty = [cell for cell in cells(jobs) if not (cell.stored.count or cell.stored.skipped)]
    said = "it failed, or has not been run, and is left out"
    notes = [
        f"{c.arm} on {c.problem} ({describe(c.condition)}) has no runs: {said}." for c in empty
    ]
    return kept, notes


def finished(all_cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in all_cells if cell.stored.count]


def shared_metric(all_cells: Iterable[Cell]) -> str:
    """If one problem has no regret, the utilities compare them all."""
    regret = all(cell.measured == "inference_regret" for cell in finished(all_cells))
    return "inference_regret" if regret else "recommended_utility"


def arms(all_cells: Iterable[Cell]) -> list[str]:
    def order(cell: Cell) -> tuple[Any, ...]:
        return cell.settings["method"], _sigma(cell), cell.arm

    return list(dict.fromkeys(cell.arm for cell in sorted(all_cells, key=order)))


def conditions(all_cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    return group(all_cells, lambda cell: describe(cell.condition))


def shortfalls(all_cells: Iterable[Cell]) -> list[str]:
    """A sentence for each job with runs that are missing, failed or in doubt."""
    notes = []
    for cell in all_cells:
        where = f"{cell.arm} on {cell.problem} ({describe(cell.condition)})"
        missing = seeds.without(cell.stored.planned, cell.stored.seeds)
        if len(missing) and not cell.stored.skipped:
            notes.append(
                f"{where}: {len(missing)} of {len(cell.stored.planned)} seeds are missing "
                f"({seeds.listed(missing)})."
            )
        if cell.stored.count and cell.failures:
            notes.append(
                f"{where}: {cell.failures} of {cell.stored.count} runs failed, and count as the "
                "worst on their problem."
            )
        if cell.stored.count and (passed := cell.flagged("passed_best")):
            notes.append(
                f"{where}: {passed} of {cell.stored.count} runs passed the problem's `best`, so it "
                "is not the maximum and the regrets are too low."
            )
        if len(cell.stored.conflicts):
            notes.append(f"{cell.stored.conflict()}.")
    return notes
