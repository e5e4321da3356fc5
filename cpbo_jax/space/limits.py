"""How large a study or a data file may be, and how far out its points."""

import numpy as np

from cpbo_jax.errors import require
from cpbo_jax.space.domain import Domain

PARAMETERS = 30
COORDINATES = 60  # a numeric parameter has one; a categorical one has one per choice
CANDIDATES = 1000  # distinct settings
COMPARISONS = 10_000  # distinct pairs and answers; repeats are free
COUNT = 10**6  # repeats in one row
ROWS = 200_000
COLUMNS = 500
DATA_BYTES = 20 * 2**20
SPACE_BYTES = 2**16
ITEMS = 2000  # of a problem with finitely many candidates
CONSTRAINTS = 50
CONSTRAINT = 1000  # characters
NOTE = 2000  # characters
BEYOND = 20  # ranges, by which a value that was used may lie outside


def require_near(domain: Domain, points: np.ndarray) -> None:
    """So far out, the model sees nothing. That is a slip, such as a wrong unit."""
    with np.errstate(all="ignore"):
        near = np.all(np.abs(np.asarray(domain.encode(points)) - 0.5) <= BEYOND + 0.5, -1)
    require(
        near.all(),
        f"the point {points[near.argmin()].tolist()} is outside the bounds by over {BEYOND} times "
        "their width; if that is no slip, widen them",
    )
