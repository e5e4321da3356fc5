"""Calling users' own code, so that whatever goes wrong is one line that names it."""

import contextlib
import dataclasses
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
from cpbo_jax.parts.fields import internal
from cpbo_jax.parts.part import Named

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


def is_part_class(value: Any) -> bool:
    """Whether it is a dataclass whose instances are functions, with its fields as their keys."""
    return isinstance(value, type) and dataclasses.is_dataclass(value) and "__call__" in dir(value)


MARK = "<own code: "
"""Shows in the structure of any pytree that holds users' code."""


@dataclasses.dataclass(frozen=True, eq=False)
class Code:
    """A user's function, with the keyword arguments that shape its program.

    Two are equal, and share a compiled program, only while they are one object with one
    fingerprint. An equal twin would not do: a program's callbacks go to the object that was traced.
    """

    function: Callable[..., Any]
    label: str
    fixed: dict[str, Any]
    fingerprint: str = ""  # covers `fixed`

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"{MARK}{self.label}>"

    def _identity(self) -> tuple[Any, ...]:
        return id(self.function), self.label, self.fingerprint


class UserPart(Named):
    """A part that a user's function makes. Each kind has a subclass, which checks its results."""

    code: Code = internal(static=True)
    traced: dict[str, Any] = internal()  # its other keyword arguments

    @property
    def label(self) -> str:
        return self.code.label

    @property
    def arguments(self) -> dict[str, Any]:
        return self.code.fixed | self.traced

    def call(self, *given: Any) -> Any:
        function = self.code.function
        with blamed(self.label):
            if is_part_class(function):
                return function(**self.arguments)(*given)
            return function(*given, **self.arguments)
