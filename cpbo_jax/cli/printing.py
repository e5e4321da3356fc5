"""How settings and findings look in a terminal."""

import json
from collections.abc import Mapping
from typing import Any

from tabulate import tabulate

from cpbo_jax.space.space import Space
from cpbo_jax.study import findings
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
    candidate = f"candidate {asked.number}" + (
        "" if "candidate" in asked.make else " (made already)"
    )
    reference = f"reference {asked.reference_number}" + " (make it too)" * (
        "reference" in asked.make
    )
    table(rows, [f"pair {asked.id}", candidate, reference, ""])


def best(space: Space, found: Best) -> None:
    """A band of indifference looks exact, so it is left out while little is known."""
    bands = {"the optimum lies, with 90%": found.plausible}
    if found.chance_noise < findings.NOISY:
        bands["not noticeably different"] = found.indifferent
    rows = [
        [p.name, found.best[p.name], *(findings.span(p, b[p.name]) for b in bands.values()), p.unit]
        for p in space.parameters
    ]
    table(rows, ["", "best", *bands, ""])
    print(f"\n{found.summary}")
    print(f"{found.comparisons} comparison(s); gamma {found.gamma:.3g}, sigma {found.sigma:.3g}")
    if len(found.judges) > 1:
        print()
        each = [[name, *(f"{v:.3g}" for v in own.values())] for name, own in found.judges.items()]
        table(each, ["judge", "gamma", "sigma", "lapse"])
