"""The settings that constraints leave, on the host.

Only the parameters that a constraint names are involved. Each is taken as z, its share of the way
from `low` to `high`, and each constraint as a unit normal and an offset.
"""

import functools
from collections.abc import Sequence

import numpy as np

from cpbo_jax.errors import InputError
from cpbo_jax.space import constraints
from cpbo_jax.space.parameter import Numeric, Parameter, Value

_STRICT = 1e-4  # the margin that < and > keep
_EXACT = 1e-10
_SCALE = 1e5  # of the rows, so that the solver's absolute tolerance is far below _EXACT
_NODES = 20_000


class Region:
    def __init__(self, parameters: tuple[Parameter, ...], texts: tuple[str, ...]) -> None:
        rows = constraints.parse(texts, parameters)
        weights = np.array([row.weights for row in rows])
        self.involved = [int(index) for index in np.flatnonzero(weights.any(0))]
        self.numbers = [p for i in self.involved if isinstance(p := parameters[i], Numeric)]
        self.low, high = np.array([(p.low, p.high) for p in self.numbers], float).T
        self.span = high - self.low
        self.step = np.array([p.step or 0 for p in self.numbers]) / self.span
        self.top = np.where(self.step > 0, self.step * [p.steps for p in self.numbers], 1.0)
        weights = weights[:, self.involved]
        norms = np.linalg.norm(weights * self.span, axis=1)
        self.normals = weights * self.span / norms[:, None]
        self.offsets = (np.array([row.bound for row in rows]) - weights @ self.low) / norms
        self.offsets -= _STRICT * np.array([row.strict for row in rows])
        self.equal = np.array([row.equal for row in rows])
        if self._nearest(self.top / 2, self.step) is None:
            steps = " and steps" if self.step.any() else ""
            raise InputError(f"no setting within the ranges{steps} meets {' and '.join(texts)}")

    def shares(self, setting: Sequence[Value]) -> np.ndarray:
        return (np.array([setting[i] for i in self.involved], float) - self.low) / self.span

    def holds(self, shares: np.ndarray) -> bool:
        excess = self.normals @ shares - self.offsets
        slack = _EXACT + 1e-15 * np.max(np.abs(self.low) / self.span)
        return bool(np.all(np.where(self.equal, np.abs(excess), excess) <= slack))

    def _nearest(self, shares: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        """In the sum of distances, among multiples of `step`. None if none is found."""
        from scipy import optimize

        count, unit = len(shares), np.where(step > 0, step, 1.0)
        own, apart = np.diag(unit), np.eye(count)
        rows = np.block([[self.normals * unit, 0 * self.normals], [own, -apart], [-own, -apart]])
        high = _SCALE * np.concatenate([self.offsets, shares, -shares])
        low = np.where(np.pad(self.equal, (0, 2 * count)), high, -np.inf)
        found = optimize.milp(
            np.repeat([0, 1], count),
            integrality=np.pad(step > 0, (0, count)),
            bounds=optimize.Bounds(0, np.append(self.top / unit + 1e-12, np.full(count, np.inf))),
            constraints=optimize.LinearConstraint(_SCALE * rows, low, high),
            options={"node_limit": _NODES, "mip_rel_gap": 0.2},
        )
        if found.x is None:
            return None
        return unit * np.where(step > 0, np.round(found.x[:count]), found.x[:count])

    def settled(self, setting: Sequence[Value], shares: np.ndarray) -> tuple[Value, ...]:
        """`setting` with allowed values near `shares`, in few digits where the constraints can."""
        digits = np.array([p.resolution for p in self.numbers]) / self.span
        for step in (None, np.where(self.step > 0, self.step, digits), self.step):
            found = shares if step is None else self._nearest(shares, step)
            if found is None:
                continue
            values, exact = list(setting), self.low + self.span * found
            for index, p, value in zip(self.involved, self.numbers, exact, strict=True):
                value = min(max(float(value), p.low), p.high)
                fine = step is self.step and not p.step
                values[index] = float(f"{value:.14g}") if fine else p.at(p.position(value))
            if self.holds(self.shares(values)):
                return tuple(values)
        raise InputError("no setting was found that meets the constraints; loosen one")

    @functools.cached_property
    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The normals and offsets of every inequality, with the ranges among them."""
        box, free = np.eye(len(self.top)), ~self.equal
        offsets = np.concatenate([self.offsets[free], self.top, 0 * self.top])
        return np.vstack([self.normals[free], box, -box]), offsets

    @functools.cached_property
    def corners(self) -> np.ndarray:
        """The point furthest from each face, steps aside, and some in other directions."""
        from scipy import optimize

        normals, offsets = self.faces
        more = np.random.default_rng(0).normal(size=(len(self.top), len(self.top)))
        sums = {"A_eq": self.normals[self.equal], "b_eq": self.offsets[self.equal]}
        return np.array(
            [optimize.linprog(c, normals, offsets, **sums).x for c in (*normals, *more)]
        )

    def uniform(self, count: int) -> np.ndarray:
        """By hit-and-run, steps aside. Each chain moves along the difference of two others."""
        generator, (normals, offsets) = np.random.default_rng(0), self.faces
        points = generator.dirichlet(np.full(len(self.corners), 0.3), count) @ self.corners
        for _ in range(20 + 10 * len(self.top)):
            moves = generator.permutation(points) - generator.permutation(points)
            moves = moves @ self.free
            rates, room = moves @ normals.T, np.maximum(offsets - points @ normals.T, 0.0)
            reach = room / np.maximum(np.abs(rates), 1e-12)
            ahead, back = (np.min(reach, 1, where=s * rates > 1e-12, initial=1e3) for s in (1, -1))
            points = points + generator.uniform(-back, ahead)[:, None] * moves
        return points

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The projector onto the directions in which the region extends."""
        _, sizes, directions = np.linalg.svd(self.corners - self.corners.mean(0))
        return directions[sizes > 1e-7].T @ directions[sizes > 1e-7]


@functools.lru_cache(maxsize=32)
def region(parameters: tuple[Parameter, ...], texts: tuple[str, ...]) -> Region:
    return Region(parameters, texts)
