"""How settings and findings look in a terminal."""

import json
from collections.abc import Mapping
from typing import Any

from tabulate import tabulate

from cpbo_jax.space.parameter import Numeric
from cpbo_jax.space.space import Space
from cpbo_jax.study.findings import Best
from cpbo_jax.study.study import Pair


def as_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def table(rows: list[list[Any]], header: list[str]) -> None:
    print(tabulate([list(map(str, row)) for row in rows], header, disable_numparse=True))


def setting(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def pair(space: Space, asked: Pair) -> None:
    rows = [
        [p.name, asked.candidate[p.name], asked.reference[p.name], p.unit] for p in space.parameters
    ]
    reference = "reference" if asked.number > 2 else "reference (make it too)"
    table(rows, [f"pair {asked.id}", f"candidate {asked.number}", reference, ""])


def best(space: Space, found: Best) -> None:
    rows = []
    for p in space.parameters:
        joint = " to " if isinstance(p, Numeric) else ", "
        rows.append(
            [p.name, found.best[p.name], joint.join(map(str, found.indifferent[p.name])), p.unit]
        )
    table(rows, ["", "best", "not noticeably different", ""])
    print(f"\n{found.comparisons} comparisons; gamma {found.gamma:.3g}, sigma {found.sigma:.3g}")
