"""Users' own objects, found by import path."""

import pkgutil
from collections.abc import Iterable
from typing import Any

from cpbo_jax.errors import InputError, unknown


def load(kind: str, path: str, built_in: Iterable[str]) -> Any:
    """The object at `module.name`. A name without a dot is a misspelt built-in."""
    if "." not in path and ":" not in path:
        raise unknown(kind, path, built_in)
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import the {kind} {path!r}: {error}") from error
