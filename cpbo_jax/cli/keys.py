"""The keys of parts in Hydra's config.

Hydra must know every key before a part is chosen, and a part's defaults are its own. So Hydra's
schema gives those keys a value that says that nobody has set them, and can still be interpolated.
"""

import functools
import json
from collections.abc import Mapping

from cpbo_jax.config import presets, schema
from cpbo_jax.config.presets import Tree
from cpbo_jax.parts.part import Named


@functools.cache
def _unset() -> Tree:
    found: Tree = {}
    for key, field in schema.fields().items():
        prefix, _, name = key.partition(".")
        if name and name not in schema.defaults()[prefix]:
            value = field.default.name if isinstance(field.default, Named) else field.default
            found.setdefault(prefix, {})[name] = f"${{oc.select:unset,{json.dumps(value)}}}"
    return found


def for_hydra() -> Tree:
    return presets.merged(schema.defaults(), _unset())


def only_set(tree: Tree) -> Tree:
    """Without the keys that nobody has set."""
    return tree | {
        prefix: {k: v for k, v in tree[prefix].items() if k not in unset or v != unset[k]}
        for prefix, unset in _unset().items()
        if isinstance(tree.get(prefix), Mapping)
    }


def with_defaults(tree: Tree) -> Tree:
    """With those of the chosen parts."""
    chosen = (prefix for prefix in _unset() if isinstance(tree.get(prefix), Mapping))
    return tree | {p: schema.chosen(p, tree[p])[1].defaults() | tree[p] for p in chosen}
