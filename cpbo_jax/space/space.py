"""A search space, and its encoding into the model's unit cube."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpbo_jax.errors import require, require_choice, require_count
from cpbo_jax.space import constraints as linear
from cpbo_jax.space import limits, parameter, sampling
from cpbo_jax.space.parameter import Categorical, Numeric, Parameter, Value, folded
from cpbo_jax.space.region import Region, region

Setting = tuple[Value, ...]
"""A value for each parameter, in the space's order."""

HOT = 0.35
"""A choice's coordinate when chosen. Two choices then lie half a numeric range apart."""

_SCATTERED = 30  # within constraints, where each may take a solver's call


@dataclass(frozen=True)
class Space:
    parameters: tuple[Parameter, ...]
    constraints: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_count("the number of parameters", len(self.parameters), 1, limits.PARAMETERS)
        require(
            self.dim <= limits.COORDINATES,
            f"numeric parameters plus choices number {self.dim}; the limit is {limits.COORDINATES}",
        )
        require(len(self.roster) <= limits.CANDIDATES, f"the limit is {limits.CANDIDATES:,} items")

    @classmethod
    def parse(cls, specification: Any, constraints: Any = ()) -> "Space":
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
        return cls(
            tuple(map(parameter.parse, names, specification.values())), linear.texts(constraints)
        )

    @property
    def region(self) -> Region | None:
        return region(self.parameters, self.constraints) if self.constraints else None

    def checked(self) -> "Space":
        """Itself, if its constraints can be read and leave two settings to compare."""
        varied = any(p.at(0) != p.at(1) for p in self.parameters)
        require(varied, "every parameter is fixed, so there is nothing to compare")
        require(
            not self.constraints or len(set(self.scatter(0))) > 1,
            "the constraints leave only one setting",
        )
        return self

    @property
    def roster(self) -> tuple[Value, ...]:
        """The choices of a lone parameter that has too many for a coordinate each.

        Those items lie along one coordinate, and the model takes them as unrelated.
        """
        first, *others = self.parameters
        many = isinstance(first, Categorical) and len(first.choices) > limits.COORDINATES
        return first.choices if isinstance(first, Categorical) and many and not others else ()

    def specification(self) -> dict[str, dict[str, Any]]:
        return {p.name: p.specification() for p in self.parameters}

    @property
    def names(self) -> list[str]:
        return [p.name for p in self.parameters]

    @property
    def widths(self) -> list[int]:
        if self.roster:
            return [1]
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

    def setting(self, what: str, given: Any) -> Setting:
        """From a value for every parameter by name."""
        require(isinstance(given, Mapping), f"{what} must map each parameter's name to a value")
        values: Any = self.amended((None,) * len(self.parameters), given)  # type: ignore[arg-type]
        missing = [name for name, value in self.named(values).items() if value is None]
        require(not missing, f"{what} lacks a value for {', '.join(missing)}")
        return values

    def beyond(self, settings: Iterable[Setting]) -> list[str]:
        """For each range or constraint that some of them break, a phrase about the first."""
        found: dict[str, str] = {}
        for setting in settings:
            for p, value in zip(self.parameters, setting, strict=True):
                if isinstance(p, Numeric) and not p.low <= float(value) <= p.high:
                    found.setdefault(p.name, f"{p.name} = {value} is outside {p.low} to {p.high}")
            for text in self.region.broken(setting) if self.region else ():
                found.setdefault(text, f"{text} does not hold")
        return list(found.values())

    def varied(self, through: Setting, changes: Mapping[int, Value]) -> Setting | None:
        """The setting with these values changed and its sums made up, or None if it cannot be."""
        setting = tuple(changes.get(index, value) for index, value in enumerate(through))
        return self.region.balanced(setting, list(changes)) if self.region else setting

    def allows(self, setting: Setting) -> bool:
        each = all(p.allows(value) for p, value in zip(self.parameters, setting, strict=True))
        return each and not (self.region and self.region.broken(setting))

    def encode(self, setting: Setting) -> np.ndarray:
        """A setting from before a range was narrowed may fall outside the cube."""
        if self.roster:
            return np.array([self.roster.index(setting[0]) / (len(self.roster) - 1)])
        point: list[float] = []
        for p, value in zip(self.parameters, setting, strict=True):
            point += (
                [p.position(value)]
                if isinstance(p, Numeric)
                else [HOT * (c == value) for c in p.choices]
            )
        return np.array(point)

    def decode(self, point: np.ndarray) -> Setting:
        """An allowed setting, however the values round."""
        if self.roster:
            return (self.roster[round(float(point[0]) * (len(self.roster) - 1))],)
        blocks = np.split(np.asarray(point), np.cumsum(self.widths)[:-1])
        setting = tuple(
            p.at(block[0]) if isinstance(p, Numeric) else p.choices[int(np.argmax(block))]
            for p, block in zip(self.parameters, blocks, strict=True)
        )
        return self.region.settled(setting, self.region.shares(setting)) if self.region else setting

    def design(self, seed: int, count: int) -> list[Setting]:
        """A Latin hypercube. Within constraints, random settings that lie far apart."""
        from scipy.stats import qmc

        if self.region is None:
            design = qmc.LatinHypercube(len(self.parameters), seed=seed).random(count)
            return [tuple(map(_stratum, self.parameters, row)) for row in design]
        options = _scatter(self, seed, max(_SCATTERED, count))
        points, gaps = np.array([self.encode(s) for s in options]), np.full(len(options), np.inf)
        chosen = []
        for _ in range(count):
            chosen.append(options[index := int(np.argmax(gaps))])
            gaps = np.minimum(gaps, np.linalg.norm(points - points[index], axis=1))
        return chosen

    def scatter(self, seed: int) -> list[Setting]:
        """Random allowed settings, then two opposite corners, so that not all are the same."""
        return _scatter(self, seed, _SCATTERED if self.constraints else 64)


@functools.lru_cache(maxsize=32)
def _scatter(space: Space, seed: int, count: int) -> list[Setting]:
    generator = np.random.default_rng(seed)
    positions = generator.random((count, len(space.parameters)))
    rows = [*positions, 0 * positions[0], 0 * positions[0] + 1]
    settings = [tuple(map(_stratum, space.parameters, row)) for row in rows]
    if (within := space.region) is None:
        return settings
    ends = within.corners[
        np.argsort(within.corners[:, np.ptp(within.corners, 0).argmax()])[[0, -1]]
    ]
    shares = [*generator.permutation(sampling.uniform(within, max(256, count)))[:count], *ends]
    return list(map(within.settled, settings, shares))


def _stratum(p: Parameter, position: float) -> Value:
    """The value at a rank, so that a coarse grid's ends get their full share."""
    if isinstance(p, Numeric) and p.step and not p.log:
        return p.at(min(int(position * (p.steps + 1)), p.steps) * p.step / (p.high - p.low))
    return p.at(position)
