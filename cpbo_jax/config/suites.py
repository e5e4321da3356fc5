"""The suites of the leaderboard, read from the experiments that run them."""

import functools
from typing import Any, NamedTuple

from cpbo_jax.config import presets, schema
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
def suite(name: str) -> Suite:
    given, settings = presets.read("experiment", name), dict[str, Any]()
    for entry in given.pop("defaults", []):
        if isinstance(entry, dict):
            settings = settings | {key.rpartition("/")[2]: value for key, value in entry.items()}
        elif entry != "_self_":
            settings = suite(entry).settings
    given.pop("hydra", None)
    for key, value in given.items():
        nested = isinstance(value, dict)
        settings = settings | (
            {f"{key}.{k}": v for k, v in value.items()} if nested else {key: value}
        )
    return Suite(presets.axes(name)["problem"], settings)


@functools.cache
def _protocol(name: str) -> dict[str, Any]:
    tree = presets.compose({"iterations": DEFAULT_ITERATIONS} | suite(name).settings)
    wanted = {f"{s}.{key}": value for s in ("oracle", "cost") for key, value in tree[s].items()}
    wanted |= {key: tree[key] for key in ("budget", "iterations", "initial", "initial_per_dim")}
    named = {"strategy.name": tree["strategy"]["name"], "problem.fingerprint": None}
    return wanted | named | {"problem.variant": tree["problem"]["variant"]}


def follows(name: str, settings: dict[str, Any]) -> bool:
    """Whether a job with these flat settings is on one of the suite's problems, by its rules."""
    fields = schema.fields()
    return settings["problem.name"] in suite(name).problems and all(
        settings.get(key, fields[key].default if key in fields else None) == value
        for key, value in _protocol(name).items()
    )
