"""The suites of the leaderboard, read from the experiments that run them."""

import functools
from typing import Any, NamedTuple

from cpbo_jax.config import presets
from cpbo_jax.config.sections import DEFAULT_ITERATIONS

TITLES = {
    "main": "The paper's suite",
    "suite_duels": "Duels",
    "suite_duels_shifted": "Duels, shifted",
    "suite_qeubo": "qEUBO",
}


class Suite(NamedTuple):
    problems: list[str]
    settings: dict[str, Any]  # as `benchmark` takes them


@functools.cache
def settings(experiment: str) -> dict[str, Any]:
    """What it sets beside its axes."""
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


def suite(name: str) -> Suite:
    return Suite(_problems(name), settings(name))


@functools.cache
def _problems(name: str) -> list[str]:
    return presets.axes(name)["problem"]


@functools.cache
def _protocol(name: str) -> dict[str, Any]:
    tree = presets.compose({"iterations": DEFAULT_ITERATIONS} | suite(name).settings)
    wanted = {f"{s}.{key}": value for s in ("oracle", "cost") for key, value in tree[s].items()}
    wanted |= {key: tree[key] for key in tree if key.startswith(("budget", "iter", "initial"))}
    named = {"strategy.name": tree["strategy"]["name"], "problem.fingerprint": None}
    return wanted | named | {"problem.variant": tree["problem"]["variant"]}


def departures(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """The suite's own value for each rule that a job with these flat settings breaks."""
    return {key: value for key, value in _protocol(name).items() if given.get(key) != value}


def follows(name: str, given: dict[str, Any]) -> bool:
    """Whether such a job is on one of the suite's problems, by its rules."""
    return given["problem.name"] in _problems(name) and not departures(name, given)
