"""What makes two runs comparable: every setting that can change a result, and its hash."""

import functools
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

CONDITIONS = ("oracle.", "judge_", "cost.", "budget", "iterations", "initial")
"""The keys of what a method meets, beside the problem, begin with these."""

_FLAWS = "order_bias pull fading tiring weber drift spread lapse_spread order_bias_spread"
_NOUNS = "policy prior fit search kernel surrogate acquisition strategy judge metric optimiser"
_OMITTED: dict[str, Any] = {f"{noun}_version": 1 for noun in _NOUNS.split()}
_OMITTED |= {f"oracle.{flaw}": 0.0 for flaw in _FLAWS.split()}
_OMITTED |= {
    "initial": 1,
    "initial_per_dim": 0,
    "iterations_per_dim": 0,
    "padding": "growing",
    "oracle.name": "thurstone",
    "oracle.suite_noise": False,
    "oracle.grades": 3,
    "oracle.grade_step": 0.12,
    "oracle.reserved": 0.0,
    "oracle.panel": 1,
    "oracle.careless": 0.0,
    "problem.failing": 0.0,
    "metric.name": "accuracy",
    "metric.pairs": 2048,
    "optimiser.name": None,
}
"""What stored runs were made with, where their files do not have the key."""
_OWN_KEYS = 3  # the `method_version` from which a job has the keys of its own parts alone
_OMITTED_BY_PARTS = {
    "model.prior": "none",
    "model.trust": 0.2,
    "model.trust_spread": 0.3,
    "model.lapse": None,
    "model.learn_lapse": True,
    "model.lapse_spread": 2.0,
    "model.fit": "warm",
    "model.refit": 0,
    "model.inducing": 0,
    "model.judge_fit": "elbo",
    "acquisition.policy": "none",
    "acquisition.memory": 0,
    "acquisition.queried": 0,
    "acquisition.scout": 0,
    "acquisition.contenders": 0,
    "acquisition.plain": 0.9,
    "acquisition.late": 32,
    "strategy.options": 4,
}
"""The same for earlier jobs, which have the keys of every part."""


def _hashable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple((key, _hashable(item)) for key, item in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys, with lists as tuples."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = _hashable(value) if isinstance(value, list | tuple) else value
    return flat


def slug(text: str) -> str:
    """Text made safe for a file name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:80]


@dataclass(frozen=True)
class Identity:
    settings: dict[str, Any]
    overridden: list[str]  # keys that differed from the method's preset; for labels only

    @functools.cached_property
    def job(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()[:12]

    @functools.cached_property
    def flat(self) -> dict[str, Any]:
        """What users' code does is left out: it follows from other keys, and labels nothing."""
        earlier = self.settings.get("method_version", 1) < _OWN_KEYS
        omitted = _OMITTED | _OMITTED_BY_PARTS if earlier else _OMITTED
        return omitted | flatten({k: v for k, v in self.settings.items() if k != "behaviour"})

    @property
    def folder(self) -> str:
        problem, method = self.settings["problem"]["name"], self.settings["method"]
        return f"{slug(problem)}-{slug(method)}-{self.job}"
