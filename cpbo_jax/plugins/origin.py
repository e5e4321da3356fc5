"""Where code comes from, and its text."""

import __future__

import contextlib
import functools
import hashlib
import inspect
import marshal
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cpbo_jax.parts.user import is_library_file

# Their versions are no part of a job, so that a login node and a GPU node agree.
_PLATFORM = {*sys.stdlib_module_names, "cpbo_jax", "jax", "jaxlib", "jaxtyping", "ml_dtypes"}
_PLATFORM |= {"numpy", "numpyro", "optax", "pandas", "scipy"}
_POSTPONED = __future__.annotations.compiler_flag


def _file(module: ModuleType | None) -> str | None:
    return vars(module).get("__file__") if isinstance(module, ModuleType) else None


def is_platform(package: str) -> bool:
    """Python, the numerical stack or this package; not a user's file that shadows one of them."""
    path = _file(sys.modules.get(package))
    return package in _PLATFORM and (path is None or is_library_file(path))


@functools.cache
def installed(package: str) -> str | None:
    """A digest of all the code of an installed package, or None for a module from elsewhere."""
    path = _file(sys.modules.get(package))
    if path is None or not is_library_file(path):
        return None
    top = Path(path)
    files = sorted(top.parent.rglob("*.py")) if top.stem == "__init__" else [top]
    digest = hashlib.sha256(str(vars(sys.modules[package]).get("__version__")).encode())
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def binary(module: ModuleType) -> str:
    """A digest of a compiled extension."""
    return hashlib.sha256(Path(str(_file(module))).read_bytes()).hexdigest()


def is_generated(function: FunctionType) -> bool:
    """Whether `dataclass`, `NamedTuple` or `Enum` made this method of a class."""
    maker = str(function.__globals__.get("__name__"))
    return (
        maker in ("collections", "dataclasses", "enum", "reprlib", "typing")
        or maker.startswith("namedtuple_")
        or function.__code__.co_qualname.startswith("__create_fn__")
    )


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@functools.lru_cache(maxsize=64)
def _compiled(source: str, flags: int) -> list[CodeType]:
    with warnings.catch_warnings(action="ignore"):
        return list(nested(compile(source, "", "exec", flags, dont_inherit=True)))


def _of_lambda(code: CodeType, lines: list[str]) -> bytes:
    """Its body alone, since the rest of its lines may be a call of `benchmark`."""
    spans: Any = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
    (first, start), (last, end) = min(a for a, _ in spans), max(b for _, b in spans)
    whole = "".join(lines[first - 1 : last]).encode()
    return whole[start : len(whole) - len(lines[last - 1].encode()) + end]


def text(code: CodeType) -> Any:
    """A function's source. If its file no longer holds the code that runs, that code itself."""
    with contextlib.suppress(OSError, SyntaxError, ValueError, TypeError):
        lines, future = inspect.findsource(code)[0], code.co_flags & _POSTPONED
        if code in _compiled("".join(lines), future):
            if code.co_name == "<lambda>":
                return inspect.getargs(code), _of_lambda(code, lines)
            return inspect.getsource(code)
    return marshal.dumps(code, 2)  # later formats depend on what else refers to its constants
