"""Where code comes from, and a description of its text that no Python version changes."""

import ast
import functools
import hashlib
import inspect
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
def _compiled(text: str, flags: int) -> tuple[list[Any], list[CodeType]]:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(text)
        codes = list(nested(compile(tree, "", "exec", flags, dont_inherit=True)))
    kinds = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
    return [node for node in ast.walk(tree) if isinstance(node, kinds)], codes


def _tree(node: Any) -> Any:
    """Without positions, and without the empty fields that later Pythons add."""
    if isinstance(node, ast.AST):
        fields = {name: _tree(value) for name, value in ast.iter_fields(node) if value != []}
        return type(node).__name__, {k: v for k, v in fields.items() if v != "None"}
    return [_tree(item) for item in node] if isinstance(node, list) else repr(node)


def _holds(body: ast.expr, code: CodeType) -> bool:
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
    return bool(spans) and all(start <= a and b <= end for a, b in spans)  # type: ignore[operator]


def _source(code: CodeType) -> Any:
    """The syntax tree, provided that the file still holds the code that is running."""
    future = code.co_flags & 0x1000000  # from __future__ import annotations
    nodes, codes = _compiled("".join(inspect.findsource(code)[0]), future)
    found = [
        node
        for node in nodes
        if min(n.lineno for n in [node, *getattr(node, "decorator_list", [])])
        == code.co_firstlineno
        and getattr(node, "name", "<lambda>") == code.co_name
        and (not isinstance(node, ast.Lambda) or _holds(node.body, code))
    ]
    if code not in codes or not found:
        raise OSError("the source has changed")
    return _tree(found[-1])  # of nested lambdas, the innermost


def _bytecode(value: Any) -> Any:
    if isinstance(value, CodeType):
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
        counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
        return value.co_code, value.co_exceptiontable, names, counts, _bytecode(value.co_consts)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return [_bytecode(item) for item in value] if isinstance(value, tuple) else value


def text(code: CodeType) -> str:
    """What the code says, without its layout and comments. Failing that, its bytecode."""
    try:
        return repr(_source(code))
    except (OSError, SyntaxError, ValueError, TypeError):
        return repr((sys.version_info[:2], _bytecode(code)))
