"""Where candidates are believed to fail, as a domain that leaves those places out.

The belief is by nearest neighbours: a point can be made if it is much nearer to a candidate that
was made than to any that crashed. So a border is approached by ever shorter steps, and every search
and policy keeps away from what lies beyond it without knowing of it.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.kernels import squared_distances
from cpbo_jax.space.domain import Domain

# The most that the distance to a made candidate may be, as a share of that to a crash. A query that
# fails costs one attempt, but a recommendation that fails is the worst there is: so after a crash,
# only what was made is recommended.
TO_ASK, TO_RECOMMEND = 0.35, 0.0


@dataclass(frozen=True)
class _Safe:
    whole: Domain
    data: Comparisons
    share: float

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def _drawn_in(self, points: Array, made: Array) -> Array:
        """As far from `made` towards `points` as the share allows.

        For a step v and a crash at the offset u, that is the root t of |t v| = share × |t v − u|.
        """
        data, share = self.data, self.share
        steps, offsets = points - made, data.crash_points - made[:, None]
        along, apart = share * jnp.sum(steps[:, None] * offsets, 2), jnp.sum(offsets**2, 2)
        across = (1 - share**2) * jnp.sum(steps**2, 1, keepdims=True) * apart
        roots = share * apart / (along + jnp.sqrt(along**2 + across) + 1e-30)
        reach = jnp.min(roots, 1, where=data.crash_mask, initial=1.0, keepdims=True)
        return jnp.where(reach < 1, made + reach * steps, points)

    def snap(self, points: Array, avoid: Array | None = None) -> Array:
        data = self.data
        distances = jnp.where(data.mask, squared_distances(points, data.points), jnp.inf)
        made = data.points[jnp.argmin(distances, 1)]
        found = self.whole.snap(self._drawn_in(points, made), avoid)
        if not self.whole.discrete:
            return found
        # The nearest setting other than `avoid` may be the very one that crashed.
        gaps = jnp.max(jnp.abs(found[:, None] - data.crash_points), 2)
        again = jnp.any((gaps < 1e-4) & data.crash_mask, 1, keepdims=True)
        spare = data.points[0] if avoid is None else data.points[self._first_other(avoid)]
        return jnp.where(again, self.whole.snap(jnp.atleast_2d(spare), avoid), found)

    def _first_other(self, avoid: Array) -> Array:
        return jnp.int32(self.whole.same(avoid, self.data.points[:1]) & (self.data.size > 1))


def safe(domain: Domain, data: Comparisons, share: float = TO_ASK) -> Domain:
    """Until something has crashed, it allows all that `domain` does."""
    return domain if data.crashes is None else _Safe(domain, data, share)  # type: ignore[return-value]
