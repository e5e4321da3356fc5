"""What makes two runs comparable: every setting that can change a result, and its hash."""

import functools
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys, with lists as tuples."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = tuple(value) if isinstance(value, list) else value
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
        return flatten(self.settings)

    @property
    def folder(self) -> str:
        return f"{slug(self.flat['problem.name'])}-{slug(self.flat['method'])}-{self.job}"
