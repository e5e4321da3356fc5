"""Stored jobs, sorted into conditions (what a method meets) and arms (what is compared).

A job is one problem, one condition and one arm, so no two jobs ever share a table cell or a curve.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from cpbo_jax.simulation.paper import PAPER
from cpbo_jax.sweep import arrow, results
from cpbo_jax.sweep.results import Stored

K = TypeVar("K", bound=Hashable)
_CONDITION = ("oracle.", "judge_", "cost.", "budget", "iterations")
_ORACLE = ("gamma", "tie_share", "distribution", "noise", "error_rate", "coin", "lapse", "name")
_PROBLEM = ("problem.name", "problem.dim", "problem.variant", "problem.fingerprint")
_NAMED = ("problem.", "method", "strategy.name")


@dataclass(eq=False)
class Cell:
    stored: Stored
    problem: str
    arm: str

    @property
    def settings(self) -> dict[str, Any]:
        return self.stored.identity.flat

    @functools.cached_property
    def condition(self) -> tuple[tuple[str, Any], ...]:
        return self.key(lambda key: key.startswith(_CONDITION))

    def key(self, wanted: Callable[[str], bool]) -> tuple[tuple[str, Any], ...]:
        return tuple(sorted(item for item in self.settings.items() if wanted(item[0])))

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        return results.frame(self.stored.tables)

    @functools.cached_property
    def final(self) -> pd.DataFrame:
        """The last row of each run, by seed."""
        whole = pa.concat_tables(self.stored.tables)
        last = np.flatnonzero(np.diff(arrow.seeds(whole), append=-1))
        return whole.take(last).to_pandas(use_threads=False).set_index("seed").sort_index()

    def values(self, metric: str) -> pd.Series:
        """The final metric of the runs that did not fail."""
        if metric not in self.final:
            return pd.Series(dtype=float)
        return self.final[metric][~self.final.failed].dropna()

    @property
    def measured(self) -> str:
        """Regret, or else the utility itself where the problem's maximum is unknown."""
        unknown = self.values("inference_regret").empty and self.failures < len(self.final)
        return "recommended_utility" if unknown else "inference_regret"

    @property
    def failures(self) -> int:
        return int(self.final.failed.sum())


def group(cells: Iterable[Cell], key: Callable[[Cell], K]) -> dict[K, list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[key(cell)].append(cell)
    return dict(groups)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def describe(condition: Iterable[tuple[str, Any]]) -> str:
    """A condition, or a part of one, in words."""
    given, parts = dict(condition), []
    if given.get("oracle.tie_share") is not None:
        parts.append(f"{100 * given['oracle.tie_share']:.10g}% ties")
    elif "oracle.gamma" in given:
        parts.append(f"γ_true = {_shown(given['oracle.gamma'])}")
    if given.get("oracle.error_rate"):
        parts.append(f"Gumbel noise at error rate {_shown(given['oracle.error_rate'])}")
    if given.get("oracle.noise"):
        parts.append(f"{given['oracle.distribution']} noise {_shown(given['oracle.noise'])}")
    if given.get("oracle.lapse"):
        parts.append(f"lapse rate {_shown(given['oracle.lapse'])}")
    if given.get("oracle.coin"):
        parts.append("a coin for ties")
    if given.get("oracle.name", "thurstone") != "thurstone":
        parts.append(f"judge {given['oracle.name']}")
    added = [key for key in given if key.startswith("oracle.") and key[7:] not in _ORACLE]
    parts += [f"{key[7:]} = {_shown(given[key])}" for key in added]
    prices = [given.get(f"cost.{name}") for name in ("production", "evaluation", "retrieval")]
    if prices[0] is not None and (given.get("budget") or prices != [1, 1, 0]):
        parts.append(f"c_p = {_shown(prices[0])}, c_e = {_shown(prices[1])}")
    if prices[2]:
        parts.append(f"c_r = {_shown(prices[2])}")
    if given.get("budget"):
        parts.append(f"budget {_shown(given['budget'])}")
    if given.get("iterations"):
        parts.append(f"{given['iterations']} iterations")
    return ", ".join(parts)


def _problem_label(job: Stored, peers: list[Stored]) -> str:
    flat = job.identity.flat
    label = flat["problem.name"]
    namesakes = [p.identity for p in peers if p.identity.flat["problem.name"] == label]
    differing = results.varying(namesakes)
    if label in ("alpine1", "gp") or "problem.dim" in differing:
        label += f" {flat['problem.dim']}-D"
    if flat["problem.variant"]:
        label += f" variant {flat['problem.variant']}"
    arguments = [key for key in differing if key.startswith("problem.") and key not in _PROBLEM]
    if shown := [f"{key[8:]}={_shown(flat[key])}" for key in arguments if key in flat]:
        label += f" ({', '.join(shown)})"
    told = [*arguments, *_PROBLEM[:3]]
    twins = [other for other in namesakes if all(other.flat.get(k) == flat.get(k) for k in told)]
    if len(twins) > 1 and "problem.fingerprint" in flat:
        label += f" [{flat['problem.fingerprint'][:6]}]"
    return label


def _arm_keys(family: list[Stored]) -> list[str]:
    """The keys that tell a method's jobs from its preset and from each other."""
    keys = [key for job in family for key in job.identity.overridden]
    keys += results.varying(job.identity for job in family)
    flats = [job.identity.flat for job in family]
    for source in {key for key in keys if key.endswith("_source")}:
        noun = source.removesuffix("_source")
        name = {"kernel": "model.kernel", "surrogate": "model.inference"}.get(noun, f"{noun}.name")
        sources = {(flat.get(name), flat.get(source)) for flat in flats}
        if len(sources) == len(dict(sources)):  # none was edited, so its name is enough
            keys = [key for key in keys if key != source]
    unnamed = [k for k in keys if k == "method_version" or not k.startswith(_CONDITION + _NAMED)]
    return sorted(set(unnamed))


def _order(cell: Cell) -> tuple[Any, ...]:
    flat, name = cell.settings, cell.settings["problem.name"]
    place = PAPER.index(name) if name in PAPER else len(PAPER)
    numbers = [value if isinstance(value, float) else -1 for _, value in cell.condition]
    problem = place, name, flat["problem.dim"], flat["problem.variant"], cell.problem
    return numbers, problem, flat["method"], flat["strategy.name"], flat["model.sigma"], cell.arm


def cells(jobs: list[Stored]) -> list[Cell]:
    families = defaultdict(list)
    for job in jobs:
        families[job.identity.flat["method"]].append(job)
    keys = {method: _arm_keys(family) for method, family in families.items()}
    chains_only = all(job.identity.flat["strategy.name"] == "consecutive" for job in jobs)
    distinct = {str(job.identity.settings["problem"]): job for job in jobs}
    labels = {key: _problem_label(job, list(distinct.values())) for key, job in distinct.items()}
    found = []
    for job in jobs:
        flat = job.identity.flat
        arm = flat["method"] if chains_only else f"{flat['method']} {flat['strategy.name']}"
        details = ", ".join(
            f"{key}={_shown(flat.get(key))}" for key in keys[flat["method"]] if key in flat
        )
        found.append(
            Cell(
                job,
                labels[str(job.identity.settings["problem"])],
                f"{arm} ({details})" if details else arm,
            )
        )
    for twins in group(found, lambda c: (c.problem, c.arm, describe(c.condition))).values():
        for cell in twins if len(twins) > 1 else []:
            cell.arm += f" [{cell.stored.identity.job[:6]}]"
    return sorted(found, key=_order)


def finished(all_cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in all_cells if cell.stored.seeds]


def conditions(all_cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    return group(all_cells, lambda cell: describe(cell.condition))


def shortfalls(all_cells: Iterable[Cell]) -> list[str]:
    """A sentence for each job with runs that are missing, failed or in doubt."""
    notes = []
    for cell in all_cells:
        where = f"{cell.arm} on {cell.problem} ({describe(cell.condition)})"
        missing = sorted(cell.stored.planned - cell.stored.seeds)
        if missing and not cell.stored.skipped:
            listed = ", ".join(map(str, missing[:5])) + (", ..." if len(missing) > 5 else "")
            notes.append(
                f"{where}: {len(missing)} of {len(cell.stored.planned)} seeds are missing "
                f"({listed})."
            )
        if cell.stored.seeds and cell.failures:
            notes.append(
                f"{where}: {cell.failures} of {len(cell.final)} runs failed and are in no mean."
            )
        if cell.stored.seeds and (passed := int(cell.final.passed_best.sum())):
            notes.append(
                f"{where}: {passed} of {len(cell.final)} runs passed the problem's `best`, so it "
                "is not the maximum and the regrets are too low."
            )
        if cell.stored.conflicts:
            notes.append(f"{cell.stored.conflict()}.")
    return notes
