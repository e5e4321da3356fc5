"""A search space, and its encoding into the model's unit cube."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.space import limits, parameter
from cpbo_jax.space.parameter import Categorical, Numeric, Parameter, Value, folded

Setting = tuple[Value, ...]
"""A value for each parameter, in the space's order."""

HOT = 0.35
"""A choice's coordinate when chosen. Two choices then lie half a numeric range apart."""


@dataclass(frozen=True)
class Space:
    parameters: tuple[Parameter, ...]

    def __post_init__(self) -> None:
        require_count("the number of parameters", len(self.parameters), 1, limits.PARAMETERS)
        require(
            self.dim <= limits.COORDINATES,
            f"numeric parameters plus choices number {self.dim}; the limit is {limits.COORDINATES}",
        )

    @classmethod
    def parse(cls, specification: Any) -> "Space":
        require(
            isinstance(specification, Mapping) and specification,
            "a space maps each parameter's name to its range or choices",
        )
        names = [str(name).strip() for name in specification]
        require(all(names), "a parameter's name is empty")
        require(
            len(set(map(folded, names))) == len(names),
            "two parameters have the same name, or names that differ only in case",
        )
        return cls(tuple(map(parameter.parse, names, specification.values())))

    def specification(self) -> dict[str, dict[str, Any]]:
        return {p.name: p.specification() for p in self.parameters}

    @property
    def names(self) -> list[str]:
        return [p.name for p in self.parameters]

    @property
    def widths(self) -> list[int]:
        return [len(p.choices) if isinstance(p, Categorical) else 1 for p in self.parameters]

    @property
    def dim(self) -> int:
        return sum(self.widths)

    def named(self, setting: Setting) -> dict[str, Value]:
        return dict(zip(self.names, setting, strict=True))

    def index(self, name: str) -> int:
        known = [folded(own) for own in self.names]
        if folded(name) not in known:
            require_choice("parameter", name, self.names)
        return known.index(folded(name))

    def amended(self, setting: Setting, changes: Mapping[str, Any]) -> Setting:
        values = list(setting)
        for name, value in changes.items():
            values[self.index(name)] = self.parameters[self.index(name)].accept(value)
        return tuple(values)

    def allows(self, setting: Setting) -> bool:
        return all(p.allows(value) for p, value in zip(self.parameters, setting, strict=True))

    def encode(self, setting: Setting) -> np.ndarray:
        """A setting from before a range was narrowed may fall outside the cube."""
        point: list[float] = []
        for p, value in zip(self.parameters, setting, strict=True):
            point += (
                [p.position(value)]
                if isinstance(p, Numeric)
                else [HOT * (c == value) for c in p.choices]
            )
        return np.array(point)

    def decode(self, point: np.ndarray) -> Setting:
        blocks = np.split(np.asarray(point), np.cumsum(self.widths)[:-1])
        return tuple(
            p.at(block[0]) if isinstance(p, Numeric) else p.choices[int(np.argmax(block))]
            for p, block in zip(self.parameters, blocks, strict=True)
        )

    def latin_hypercube(self, seed: int, count: int) -> list[Setting]:
        from scipy.stats import qmc

        design = qmc.LatinHypercube(len(self.parameters), seed=seed).random(count)
        return [tuple(map(_stratum, self.parameters, row)) for row in design]

    def scatter(self, seed: int) -> Iterator[Setting]:
        """Random allowed settings, then two opposite corners, so that not all are the same."""
        positions = np.random.default_rng(seed).random((64, len(self.parameters)))
        for row in [*positions, 0 * positions[0], 0 * positions[0] + 1]:
            yield tuple(map(_stratum, self.parameters, row))


def _stratum(p: Parameter, position: float) -> Value:
    """The value at a rank, so that a coarse grid's ends get their full share."""
    if isinstance(p, Numeric) and p.step and not p.log:
        return p.at(min(int(position * (p.steps + 1)), p.steps) * p.step / (p.high - p.low))
    return p.at(position)
