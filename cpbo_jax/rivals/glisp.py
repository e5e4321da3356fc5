"""`method=glisp`: GLISp of the package glis, a radial-basis surrogate that takes ties."""

from collections.abc import Sequence

import numpy as np
from glis import solvers
from scipy.stats import qmc


class Adapter:
    """GLISp sets each candidate against its best so far. Here it is told of the true reference."""

    def __init__(self, bounds: Sequence[tuple[float, float]], seed: int) -> None:
        low, high = np.transpose(bounds)
        self.low, self.high = low, high
        self.solver = solver = solvers.GLISp((low, np.where(high > low, high, low + 1)), display=0)
        solver.initialize()
        # It takes no seed, so its Latin hypercube is drawn again from ours.
        design = qmc.LatinHypercube(len(low), rng=seed).random(len(solver.X))
        solver.X = list(low + design * (high - low))

    def _kernel(self) -> np.ndarray:
        solver = self.solver
        scaled, width = (
            (np.array(solver.X) - solver.d0) / solver.dd,
            solver.rbf_epsil * solver.theta,
        )
        return np.array([solver.rbf(scaled, point, width) for point in scaled])

    def ask(self, reference: np.ndarray) -> np.ndarray:
        return self.solver.xnext.clip(self.low, self.high)

    def tell(self, candidate: np.ndarray, reference: np.ndarray, answer: int) -> None:
        solver, count = self.solver, self.solver.iter
        if count == 1:
            solver.X[0] = reference
        solver.X[count] = solver.xnext = candidate
        solver.ibest = int(np.abs(np.array(solver.X[:count]) - reference).sum(1).argmin())
        solver.MM[solver.itheta] = self._kernel()
        solver.update(-answer)  # it minimises

    def best(self) -> np.ndarray:
        """The sample that its surrogate ranks first. In a chain, the last winner may not be."""
        solver, count = self.solver, self.solver.iter
        kernel, duels = self._kernel()[:count, :count], map(np.array, (solver.I, solver.Ieq))
        return solver.X[
            np.argmin(kernel @ solver.get_rbf_weights(kernel, count, *duels, solver.ibest))
        ]
