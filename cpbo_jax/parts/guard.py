"""Calling users' own code, so that whatever goes wrong is one line that names it."""

import contextlib
import dataclasses
import functools
import site
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.errors import Broken, InputError, require

_PATHS = sysconfig.get_paths()
_LIBRARIES = (
    *(_PATHS[name] for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1] / "_")[:-1],
    "<frozen ",
)


def is_library_file(path: str) -> bool:
    return path.startswith(_LIBRARIES)


@contextlib.contextmanager
def blamed(label: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not is_library_file(frame.filename)]
        where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise Broken(f"{label} raised {cause}{where}") from error


def shaped(label: str, value: Any, shape: tuple[int, ...], what: str) -> Array:
    """`value` as an array, if it is one of this shape."""
    numeric = isinstance(value, jax.Array | np.ndarray | np.generic | float | int)
    found = f"shape {np.shape(value)}" if numeric else f"a {type(value).__name__}"
    require(
        numeric and np.shape(value) == shape,
        f"{label} must return {what}, of shape {shape}, but returned {found}",
    )
    return jnp.asarray(value)


@dataclasses.dataclass(frozen=True, eq=False)
class Own:
    """A user's function behind its guard.

    Two are equal, and share a compiled program, only while they are one object with one
    fingerprint. An equal twin would not do: a program's callbacks go to the object that was traced.
    """

    guard: Callable[..., Any]
    function: Callable[..., Any]
    label: str
    fingerprint: str  # covers `fixed`
    fixed: dict[str, Any] = dataclasses.field(default_factory=dict)  # keyword arguments

    def __call__(self, /, *given: Any, **traced: Any) -> Any:
        with blamed(self.label):
            call = functools.partial(self.function, **self.fixed, **traced)
            return self.guard(call, self.label, *given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Own) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"{MARK}{self.label}>"

    def _identity(self) -> tuple[Any, ...]:
        return self.guard, id(self.function), self.label, self.fingerprint


MARK = "<own code: "
"""Shows in the structure of any pytree that holds users' code."""
