"""A digest of what users' code does, for changes that its text cannot show.

Such are a file or an environment variable that it reads, and the state of a compiled library.
"""

import hashlib
import math
from typing import Any

import jax
import numpy as np

_BITS = 16


def digest(outputs: Any) -> str:
    """A digest of some arrays, to about five digits of their spread.

    The last digits differ between machines. Rounding every value would put some of them on an
    edge, so only a few weighted sums are rounded. Should one fall on an edge, the job is new.
    """
    found: list[Any] = []
    for leaf in jax.tree.leaves(outputs):
        values = np.asarray(leaf, float).ravel()
        finite = np.isfinite(values)
        found.append(np.flatnonzero(~finite).tolist())
        values = values[finite]
        if not np.any(values):
            continue
        # A factor that no round number is near keeps the scale itself off the edges.
        scale = math.ceil(math.log2(1.37 * max(np.ptp(values), 1e-3 * np.max(np.abs(values)))))
        steps = np.outer(np.sqrt([2, 3, 5, 7]), np.arange(1, len(values) + 1) ** 2)
        sums = (steps % 1 - 0.4) @ values / math.sqrt(len(values))
        found.append((scale, [round(total * 2.0 ** (_BITS - scale)) for total in sums]))
    return hashlib.sha256(repr(found).encode()).hexdigest()[:16]
