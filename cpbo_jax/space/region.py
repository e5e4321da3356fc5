"""The settings that constraints leave, on the host.

Only the parameters that a constraint names are involved. Each is taken as z, its share of the way
from `low` to `high`, and each constraint as a unit normal and an offset.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from cpbo_jax.errors import InputError
from cpbo_jax.space import constraints
from cpbo_jax.space.parameter import Numeric, Parameter, Value

_STRICT = 1e-4  # the margin that < and > keep
_EXACT = 1e-10
_SCALE = 1e5  # of the rows, so that the solver's absolute tolerance is far below _EXACT
_NODES = 20_000
_RETREATS = (0.0, 1e-4, 1e-3, 1e-2)  # towards the middle, where rounding breaks a constraint


def _as_number(p: Parameter) -> Numeric:
    return p if isinstance(p, Numeric) else Numeric(p.name, min(p.choices), max(p.choices))  # type: ignore[arg-type]


class Region:
    def __init__(self, parameters: tuple[Parameter, ...], texts: tuple[str, ...]) -> None:
        rows = constraints.parse(texts, parameters)
        weights = np.array([row.weights for row in rows])
        self.involved = [int(index) for index in np.flatnonzero(weights.any(0))]
        self.parameters = [parameters[index] for index in self.involved]
        self.numbers = list(map(_as_number, self.parameters))
        self.low, high = np.array([(p.low, p.high) for p in self.numbers], float).T
        self.span = high - self.low
        self.levels = {  # the shares of numeric choices
            i: (np.array(p.choices, float) - self.low[i]) / self.span[i]
            for i, p in enumerate(self.parameters)
            if not isinstance(p, Numeric)
        }
        self.step = np.array([p.step or 0 for p in self.numbers]) / self.span
        self.top = np.where(self.step > 0, self.step * [p.steps for p in self.numbers], 1.0)
        weights = weights[:, self.involved]
        norms = np.linalg.norm(weights * self.span, axis=1)
        self.normals = weights * self.span / norms[:, None]
        self.offsets = (np.array([row.bound for row in rows]) - weights @ self.low) / norms
        self.offsets -= _STRICT * np.array([row.strict for row in rows])
        self.equal = np.array([row.equal for row in rows])
        self.texts = [row.text for row in rows]
        if self._solved(self.top / 2) is None:
            steps = " and steps" if self.step.any() else ""
            raise InputError(f"no setting within the ranges{steps} meets {' and '.join(texts)}")

    def shares(self, setting: Sequence[Value]) -> np.ndarray:
        return (np.array([setting[i] for i in self.involved], float) - self.low) / self.span

    def broken(self, setting: Sequence[Value]) -> list[str]:
        excess = self.normals @ self.shares(setting) - self.offsets
        slack = _EXACT + 1e-15 * np.max(np.abs(self.low) / self.span)
        failing = np.flatnonzero(np.where(self.equal, np.abs(excess), excess) > slack)
        return list(dict.fromkeys(self.texts[row] for row in failing))

    def _solved(self, shares: np.ndarray) -> np.ndarray | None:
        """The nearest allowed point in the sum of distances, or None if none is found.

        The unknowns are each parameter in steps, its distance, and a 0 or 1 for each choice.
        """
        from scipy import linalg, optimize

        count, unit = len(shares), np.where(self.step > 0, self.step, 1.0)
        own, apart = np.diag(unit), np.eye(count)
        rows = np.block([[self.normals * unit, 0 * self.normals], [own, -apart], [-own, -apart]])
        high = np.concatenate([self.offsets, shares, -shares])
        low = np.where(np.pad(self.equal, (0, 2 * count)), high, -np.inf)
        for index, levels in self.levels.items():
            rows = linalg.block_diag(rows, [levels, np.ones(len(levels))])
            rows[-2, index] = -1
            low, high = np.append(low, [0, 1]), np.append(high, [0, 1])
        picks = np.ones(rows.shape[1] - 2 * count)
        most = np.concatenate([self.top / unit + 1e-12, np.full(count, np.inf), picks])
        found = optimize.milp(
            np.concatenate([np.repeat([0, 1], count), 0 * picks]),
            integrality=np.concatenate([self.step > 0, np.zeros(count), picks]),
            bounds=optimize.Bounds(0, most),
            constraints=optimize.LinearConstraint(_SCALE * rows, _SCALE * low, _SCALE * high),
            options={"node_limit": _NODES, "mip_rel_gap": 0.2, "presolve": False},
        )
        return None if found.x is None else unit * found.x[:count]

    def _value(self, index: int, share: float) -> Value:
        """The nearest that the parameter allows."""
        p = self.parameters[index]
        if isinstance(p, Numeric):
            return p.at(p.position(max(p.low + self.span[index] * share, p.low)))
        return p.choices[np.argmin(np.abs(self.levels[index] - share))]

    def _with(self, setting: Sequence[Value], values: Mapping[int, Value]) -> tuple[Value, ...]:
        placed = {self.involved[index]: value for index, value in values.items()}
        return tuple(placed.get(index, value) for index, value in enumerate(setting))

    def _rounded(self, shares: np.ndarray) -> dict[int, Value]:
        """One at a time, the rest making up the sums. The finest, furthest from an end, is last."""
        free, values = self.free, {}
        fine = [
            p.step or p.resolution(p.low + s * (p.high - p.low))
            for p, s in zip(self.numbers, shares, strict=True)
        ]
        coarse = [np.inf if i in self.levels else size for i, size in enumerate(fine)]
        for index in np.lexsort([np.minimum(shares, self.top - shares), np.negative(coarse)]):
            values[index] = self._value(index, shares[index])
            if free[index, index] > 1e-9:
                along = free[index] / free[index, index]
                gap = (float(values[index]) - self.low[index]) / self.span[index] - shares[index]
                shares, free = shares + gap * along, free - np.outer(free[index], along)
        return values

    def settled(self, setting: Sequence[Value], shares: np.ndarray) -> tuple[Value, ...]:
        """`setting` with allowed values near `shares`, in few digits where the constraints can."""
        middle = self.corners.mean(0)
        for retreat in _RETREATS:
            inward = middle + (1 - retreat) * (shares - middle) @ self.free
            if not self.broken(found := self._with(setting, self._rounded(inward))):
                return found
        if (solved := self._solved(shares)) is not None:
            exact = self.low + self.span * solved.clip(0, self.top)
            values = {
                i: self._value(i, share)
                if self.step[i] or i in self.levels
                else float(f"{exact[i]:.14g}")
                for i, share in enumerate(solved)
            }
            if not self.broken(found := self._with(setting, values)):
                return found
        raise InputError("no setting was found that meets the constraints; loosen one")

    def balanced(self, setting: Sequence[Value], held: Sequence[int]) -> tuple[Value, ...] | None:
        """The setting, with parameters that are not `held` making up the sums in proportion.

        Their steps are set aside. None if that breaks a constraint or a range.
        """
        shares, sums = self.shares(setting), self.normals[self.equal]
        before, places = shares, enumerate(self.involved)
        loose = np.array([i not in held and place not in self.levels for place, i in places])
        while loose.any():  # a part that reaches an end of its range leaves the rest to the others
            weights = np.sqrt(np.maximum(shares, 1e-9)) * loose
            gaps = self.offsets[self.equal] - sums @ shares
            moved = shares + weights * (np.linalg.pinv(sums * weights) @ gaps)
            shares = np.where(loose, moved.clip(0, self.top), shares)
            loose &= (shares == moved) & np.any(shares != moved)
        changed = np.flatnonzero(shares != before).tolist()
        found = self._with(setting, {i: self.low[i] + self.span[i] * shares[i] for i in changed})
        return None if self.broken(found) else found

    def leaves_free(self, indices: Sequence[int]) -> bool:
        """Whether these parameters can vary apart from each other."""
        places = [self.involved.index(index) for index in indices if index in self.involved]
        return np.linalg.matrix_rank(self.free[places], 1e-7) == len(places) if places else True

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

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The projector onto the directions in which the region extends."""
        _, sizes, directions = np.linalg.svd(self.corners - self.corners.mean(0))
        return directions[sizes > 1e-7].T @ directions[sizes > 1e-7]


@functools.lru_cache(maxsize=32)
def region(parameters: tuple[Parameter, ...], texts: tuple[str, ...]) -> Region:
    return Region(parameters, texts)
