"""The suites of the leaderboard, read from the experiments that run them.

A task is one cell of a suite, whatever the method: a problem, with its dimension and its judge.
"""

import functools
import itertools
from typing import Any

from cpbo_jax.config import composing, presets
from cpbo_jax.config.schema import DEFAULT_ITERATIONS

TITLES = {
    "main": "The paper's suite",
    "suite_synthetic": "Generated problems",
    "suite_people": "Judges like people",
    "suite_high": "Many dimensions",
    "suite_duels": "Duels",
    "suite_duels_shifted": "Duels, shifted",
    "suite_qeubo": "qEUBO",
}


@functools.cache
def settings(experiment: str) -> dict[str, Any]:
    """What it sets beside its axes, as `benchmark` takes it."""
    given, found = presets.read("experiment", experiment), dict[str, Any]()
    for entry in given.pop("defaults", []):
        if isinstance(entry, dict):
            found |= {key.rpartition("/")[2]: value for key, value in entry.items()}
        elif entry != "_self_":
            found |= settings(entry)
    given.pop("hydra", None)
    for key, value in given.items():
        nested = isinstance(value, dict)
        found |= {f"{key}.{k}": v for k, v in value.items()} if nested else {key: value}
    return found


@functools.cache
def tasks(suite: str) -> dict[str, dict[str, Any]]:
    """Each task's settings, under a name such as "branin" or "synthetic 4-D lapsing"."""
    axes = {key: values for key, values in presets.axes(suite).items() if key != "method"}
    found = {}
    for values in itertools.product(*axes.values()):
        cell = dict(zip(axes, values, strict=True))
        name = " ".join(f"{v}-D" if key == "problem.dim" else v for key, v in cell.items())
        found[name] = settings(suite) | cell
    return found


@functools.cache
def rules(suite: str, task: str) -> dict[str, Any]:
    """The flat settings that a job must have to count as a run of this task."""
    tree = composing.compose(tasks(suite)[task])
    sections = ("problem", "oracle", "cost")
    wanted = {f"{name}.{key}": value for name in sections for key, value in tree[name].items()}
    wanted |= {key: tree[key] for key in tree if key.startswith(("budget", "iter", "initial"))}
    if not tree["iterations_per_dim"]:
        wanted["iterations"] = tree["iterations"] or DEFAULT_ITERATIONS
    if not wanted["problem.dim"]:  # the problem has only one
        del wanted["problem.dim"]
    if wanted["problem.name"] != "synthetic":  # no other has a split
        del wanted["problem.split"]
    return wanted | {"strategy.name": tree["strategy"]["name"], "problem.fingerprint": None}


def is_chain(suite: str) -> bool:
    """Whether a method picks only the candidate, and the strategy gives its reference."""
    return rules(suite, next(iter(tasks(suite))))["strategy.name"] in ("consecutive", "winner")


def departures(suite: str, given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each task on a job's problem, the suite's value of each rule that the job breaks."""
    same = (task for task, cell in tasks(suite).items() if cell["problem"] == given["problem.name"])
    return {
        task: {key: value for key, value in rules(suite, task).items() if given.get(key) != value}
        for task in same
    }


def task_of(suite: str, given: dict[str, Any]) -> str | None:
    """The task that a job with these flat settings runs, if any."""
    return next((task for task, broken in departures(suite, given).items() if not broken), None)
