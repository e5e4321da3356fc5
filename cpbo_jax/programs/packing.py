"""A tree of many small arrays as a few. A call costs microseconds for each that it is passed."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_SMALL = 4096  # numbers; a larger array costs more to copy than to pass


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed:
    bundles: dict[str, Any]
    structure: Any = dataclasses.field(metadata={"static": True})
    places: tuple[tuple[str, tuple[int, ...]], ...] = dataclasses.field(metadata={"static": True})

    def unpacked(self) -> Any:
        """Stacked bundles give stacked leaves."""
        starts, leaves = dict.fromkeys(self.bundles, 0), []
        for name, shape in self.places:
            start = starts[name]
            starts[name] += math.prod(shape)
            part = self.bundles[name][..., start : starts[name]]
            leaves.append(part.reshape(part.shape[:-1] + shape))
        return self.structure.unflatten(leaves)


def packed(tree: Any) -> Packed:
    """The tree as a few flat arrays. NumPy packs it unless it holds tracers."""
    leaves, structure = jax.tree.flatten(tree)
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
    members: dict[str, list[Any]] = {}
    places = []
    # Without the barrier, whatever computes the leaves is fused into one slow loop.
    for index, leaf in enumerate(lax.optimization_barrier(leaves) if traced else leaves):
        # An empty array goes alone too: joining it to others can crash XLA.
        name = str(leaf.dtype) if 0 < leaf.size <= _SMALL else str(index)
        members.setdefault(name, []).append(leaf.reshape(-1))
        places.append((name, leaf.shape))
    join = jnp.concatenate if traced else np.concatenate
    return Packed({name: join(parts) for name, parts in members.items()}, structure, tuple(places))
