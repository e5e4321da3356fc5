"""The suites of the leaderboard, read from the experiments that run them."""

import functools
from typing import Any, NamedTuple

import yaml

from cpbo_jax.config import presets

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
    given = yaml.safe_load((presets.CONF / "experiment" / f"{name}.yaml").read_text("utf-8"))
    problems, settings = Suite([], {})
    for entry in given.pop("defaults", []):
        if isinstance(entry, dict):
            settings = settings | {key.rpartition("/")[2]: value for key, value in entry.items()}
        elif entry != "_self_":
            problems, settings = suite(entry)
    if hydra := given.pop("hydra", None):
        problems = hydra["sweeper"]["params"]["problem"].replace(",", " ").split()
    for key, value in given.items():
        nested = isinstance(value, dict)
        settings = settings | (
            {f"{key}.{k}": v for k, v in value.items()} if nested else {key: value}
        )
    return Suite(problems, settings)
