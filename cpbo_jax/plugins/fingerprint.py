"""A digest of what users' code says: its text, and everything that it can reach.

The walk follows closures, defaults, globals, imports, classes and the state of objects. It reads
Python objects and never a traced program, so it is the same on every device and JAX version.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import io
import pkgutil
import random
import sys
import threading
import uuid
import weakref
from collections.abc import Iterator
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from cpbo_jax.plugins import origin

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_INERT = (io.TextIOWrapper, type(threading.Lock()), type(threading.RLock()))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_WRAPPERS = (type(jax.jit(abs)), type(functools.cache(abs)), staticmethod, classmethod)
_DYNAMIC = {"globals", "eval", "exec"}
_BOOKKEEPING = {"_abc_impl", "_is_protocol", "_is_runtime_protocol"}

_known: "weakref.WeakKeyDictionary[FunctionType, str]" = weakref.WeakKeyDictionary()


class Fingerprint(NamedTuple):
    digest: str
    opaque: str | None  # the type of an object that could not be read; the digest is then random
    traced: bool  # whether it holds a tracer, as code written under its author's `jit` may
    libraries: set[str]  # the modules of what it reaches in libraries
    words: set[str]  # the globals and attributes that its own code names


def _dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _public_name(value: Any) -> str | None:
    """The import path of a function or class, if that path leads back to it."""
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    module = getattr(value, "__module__", None)
    if isinstance(name, str) and isinstance(module, str) and module in sys.modules:
        with contextlib.suppress(AttributeError, ValueError):
            return f"{module}:{name}" if pkgutil.resolve_name(f"{module}:{name}") is value else None
    return None


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """The modules that a function imports when it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (name.partition(".")[0], name)
                yield from (f"{name}.{member}" for member in names.argval or ())


class _Walk:
    def __init__(self, root: Any, untraced: bool) -> None:
        # The package that holds the part is read in depth even when it is installed.
        self.home = str(getattr(root, "__module__", "")).partition(".")[0]
        self.seen: dict[int, tuple[Any, str]] = {}
        self.opaque: str | None = None
        self.changed = self.traced = False
        self.untraced, self.libraries, self.words = untraced, set[str](), set[str]()

    def library(self, module: Any) -> str | None:
        """What stands for a module that is not read object by object."""
        package = str(module).partition(".")[0]
        self.libraries.add(str(module))
        if origin.is_platform(package):
            return package
        return None if package == self.home else origin.installed(package)

    def __call__(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, f"cycle {len(self.seen)}"
            digest = hashlib.sha256(repr(self.contents(value)).encode()).hexdigest()
            self.seen[id(value)] = value, digest
            if isinstance(value, FunctionType) and not self.untraced:
                self.changed |= _known.get(value, digest) != digest
                _known[value] = digest
        return self.seen[id(value)][1]

    def each(self, *values: Any) -> list[str]:
        return [self(value) for value in values]

    def named(self, names: dict[str, Any]) -> list[tuple[str, str]]:
        return [(name, self(names[name])) for name in sorted(names)]

    def contents(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value).__name__, self.each(*value)
        if type(value) in (dict, MappingProxyType):
            return [self.each(*item) for item in list(value.items())]
        if type(value) in (set, frozenset):
            return "set", sorted(self.each(*sorted(value, key=repr)))
        if isinstance(value, jax.Array | np.generic) or type(value) in (np.ndarray, np.memmap):
            return self.array(value)
        if isinstance(value, ModuleType):
            return self.module(value)
        name = _public_name(value)
        if name and (library := self.library(value.__module__)):
            return name, library
        if isinstance(value, _WRAPPERS):
            return self(value.__wrapped__)  # type: ignore[union-attr]
        if isinstance(value, FunctionType):
            return self.function(value)
        if isinstance(value, MethodType):
            return self.each(value.__func__, value.__self__)
        if isinstance(value, functools.partial):
            return self.each(value.func, value.args, value.keywords)
        if isinstance(value, property):
            return self(value.fget)
        if isinstance(value, functools.cached_property):
            return self(value.func)
        if isinstance(value, type):
            return self.kind(value)
        inert = isinstance(value, _INERT) or (self.untraced and isinstance(value, _GENERATORS))
        return "inert" if inert else self.instance(value)

    def array(self, value: Any) -> Any:
        if isinstance(value, jax.core.Tracer):
            self.traced = True
            return uuid.uuid4().hex
        if jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            return str(value.dtype), self(jax.random.key_data(value))
        array = np.asarray(value)
        if array.dtype.hasobject:
            return self(array.tolist())
        return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()

    def module(self, module: ModuleType) -> Any:
        """Its submodules count only where code names them, as any import may add to them."""
        if library := self.library(module.__name__):
            return module.__name__, library
        if str(vars(module).get("__file__")).endswith((".so", ".pyd")):
            return origin.binary(module)
        inside = f"{module.__name__}."
        return self.named(
            {
                name: value
                for name, value in vars(module).items()
                if not _dunder(name)
                and not (isinstance(value, ModuleType) and value.__name__.startswith(inside))
            }
        )

    def function(self, function: FunctionType) -> Any:
        code, scope, cells = function.__code__, function.__globals__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                cells[name] = cell.cell_contents
        held = self.named(cells), self.each(function.__defaults__, function.__kwdefaults__)
        if library := self.library(scope.get("__name__")):
            return library, code.co_qualname, held
        codes = list(origin.nested(code))
        steps = [step for inner in codes for step in dis.get_instructions(inner)]
        used = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name for name in scope if not _dunder(name)} if used & _DYNAMIC else used
        reached = {name: scope[name] for name in used if name in scope}
        for name in (n for inner in codes for n in _imports(inner, scope.get("__package__"))):
            with contextlib.suppress(Exception):
                reached[f"import {name}"] = importlib.import_module(name)
        words = {word for inner in codes for word in inner.co_names}
        self.words |= words
        modules = [v for v in [*reached.values(), *cells.values()] if isinstance(v, ModuleType)]
        for module in modules:  # the list grows by the submodules that the code names
            for word in [] if self.library(module.__name__) else sorted(words):
                if inner_module := sys.modules.get(f"{module.__name__}.{word}"):
                    reached[f"import {inner_module.__name__}"] = inner_module
                    modules.append(inner_module)
        attributes = {k: v for k, v in vars(function).items() if not _dunder(k)}
        return origin.text(code), held, self.named(reached), self.named(attributes)

    def kind(self, cls: type) -> Any:
        if library := self.library(cls.__module__):
            return cls.__qualname__, library

        def written(name: str, member: Any) -> bool:
            """Not what Python generates, which differs between its versions."""
            if isinstance(function := getattr(member, "__func__", member), FunctionType):
                return not origin.is_generated(function)
            slot = type(member).__name__ in ("member_descriptor", "_tuplegetter")
            return name == "__call__" or not (_dunder(name) or slot or name in _BOOKKEEPING)

        members = {name: member for name, member in vars(cls).items() if written(name, member)}
        fields = getattr(cls, "__dataclass_fields__", {}).values()
        made = [f.default_factory for f in fields if callable(f.default_factory)]
        return cls.__name__, self.each(*cls.__bases__, *made), self.named(members)

    def instance(self, value: Any) -> Any:
        """Its class, and its state as `copy` and `pickle` see it."""
        reduce = copyreg.dispatch_table.get(type(value))
        try:
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            return self.unreadable(value)
        if isinstance(reduced, str):
            return reduced, self.each(type(value), getattr(value, "__dict__", None))
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return self.each(type(value), *parts)

    def unreadable(self, value: Any) -> str:
        self.opaque = type(value).__name__
        return self.opaque if self.untraced else uuid.uuid4().hex


def fingerprint(root: Any, untraced: bool = False) -> Fingerprint:
    """The fingerprint of a function or any other object.

    JAX remembers its traces of a function, whatever happens to the data that it closes over. So
    when a function is met again in another state, those traces are dropped.

    For code that is `untraced`, random generators count for nothing, and an object that cannot be
    read, such as an open connection, by its type.
    """
    walk = _Walk(root, untraced)
    try:
        digest = walk(root)
    except RecursionError:
        digest = walk.unreadable(root)
    if walk.changed:
        jax.clear_caches()
    digest = hashlib.sha256(digest.encode()).hexdigest()[:16]
    return Fingerprint(digest, walk.opaque, walk.traced, walk.libraries, walk.words)
