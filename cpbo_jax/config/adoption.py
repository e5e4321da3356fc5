"""From a user's function and its keyword arguments to a part like the built-in ones."""

import dataclasses
import json
import uuid
from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import jax

from cpbo_jax import runtime
from cpbo_jax.config import schema
from cpbo_jax.config.trials import TRIALS, Case
from cpbo_jax.errors import Broken, InputError, require, warn
from cpbo_jax.parts import behaviour, loading
from cpbo_jax.parts.fingerprint import fingerprint
from cpbo_jax.parts.own import Own
from cpbo_jax.parts.part import Bound, Kind
from cpbo_jax.programs import program

T = TypeVar("T")
_EXACT = 2**24  # whole numbers up to here are the same in float32


class Memory:
    """What is worked out once for all the cells of a sweep. Users' code is read anew for each."""

    def __init__(self) -> None:
        self.token, self._known = uuid.uuid4().hex, dict[Hashable, Any]()

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._known:
            try:
                self._known[key] = make()
            except InputError as error:
                self._known[key] = error
        if isinstance(self._known[key], InputError):
            raise self._known[key]
        return self._known[key]

    def warn(self, message: str) -> None:
        self.once(message, lambda: warn(message))

    def source(self, label: str, code: Any) -> str:
        def read() -> tuple[str, Any]:
            digest, opaque = fingerprint(code)
            if opaque:
                warn(f"{label} holds a {opaque}, which cannot be read, so no stored run is reused")
            return digest, code  # which keeps its id in use

        return self.once(("source", id(code)), read)[0]


class Adopted(NamedTuple):
    bound: Bound
    arguments: dict[str, Any]  # as a job's identity records them
    source: str
    behaviour: str | None
    defaults: dict[str, Any]  # of its keywords, for the record


def accepted(function: Any, positional: int, added: Mapping[str, Any]) -> dict[str, Any]:
    """The added keys that are this function's keyword arguments."""
    named, open_ended = loading.keywords(function, positional)
    return {name: value for name, value in added.items() if open_ended or name in named}


def defaults(function: Any, positional: int, taken: Container[str] = ()) -> dict[str, Any]:
    """Those that are plain values. One with the name of a `taken` key is called `own_` that."""
    named = loading.keywords(function, positional)[0]
    return {
        f"own_{name}" if name in taken else name: parameter.default
        for name, parameter in named.items()
        if isinstance(parameter.default, str | int | float | None)
    }


def plain(prefix: str, arguments: Mapping[str, Any]) -> None:
    for name, value in arguments.items():
        try:
            json.dumps(value, allow_nan=True)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{prefix}.{name} must be a number, text, a list or a mapping; "
                "bind anything else with functools.partial"
            ) from error


def _splits(arguments: dict[str, Any]) -> Iterator[dict[str, float]]:
    """Which arguments to trace, in order of preference. A traced one never compiles again."""
    reals = {k: v for k, v in arguments.items() if isinstance(v, float)}
    whole = {k: float(v) for k, v in arguments.items() if type(v) is int and abs(v) <= _EXACT}
    but_one = [reals | {k: v for k, v in whole.items() if k != name} for name in whole]
    options = [reals | whole, *but_one, reals, {}]
    yield from (option for i, option in enumerate(options) if option not in options[:i])


def _bound(kind: Kind, own: Own, traced: dict[str, float], **declarations: Any) -> Bound:
    assert kind.template is not None
    return Bound(dataclasses.replace(kind.template, function=own, **declarations), traced)


def _tried(kind: Kind, bound: Bound, case: Case, precision: str, memory: Memory) -> tuple[Any, str]:
    """The trial's outputs, and a digest of its program, whatever the traced arguments are."""
    with runtime.on_host(precision):
        arguments = program.arrays((bound, case))
        request = program.request(TRIALS[kind.noun].run, *arguments)
        try:
            loaded = memory.once(request, request.load)
            return jax.device_get(loaded(*arguments)), loaded.key
        except Broken:
            raise
        except InputError as error:
            raise Broken(str(error)) from error
        except Exception as error:  # from differentiating, batching or calling back into it
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise Broken(f"{bound.part.function.label} raised {cause}") from error


def adopt(
    kind: Kind, code: Any, name: str, arguments: dict[str, Any], case: Case, memory: Memory
) -> Adopted:
    """It is tried in float64, whose results differ least between machines, if it can be."""
    label = f"the {kind.noun} {name}"
    require(callable(code), f"{label} must be a function, not a {type(code).__name__}")
    assert kind.template is not None
    source, guard = memory.source(label, code), kind.template.function
    built_in = schema.defaults()[kind.key.partition(".")[0]]
    unset = defaults(code, len(kind.protocol), built_in)
    if kind.noun not in TRIALS:
        own = Own(guard, code, label, f"{source}{arguments}", arguments)
        return Adopted(_bound(kind, own, {}), arguments, source, None, unset)
    failures = []
    for precision, traced in ((p, t) for t in _splits(arguments) for p in ("float64", "float32")):
        fixed = {key: value for key, value in arguments.items() if key not in traced}
        own = Own(guard, code, label, f"{memory.token}{fixed}", fixed)
        try:
            outputs, content = _tried(kind, _bound(kind, own, traced), case, precision, memory)
        except Broken as error:
            failures.append(error)
            continue
        TRIALS[kind.noun].check(label, outputs)
        own = dataclasses.replace(own, fingerprint=f"{source}{content}{fixed}")
        sized = {"slots": outputs.references.shape[1]} if hasattr(kind.template, "slots") else {}
        bound = _bound(kind, own, traced, **sized)
        return Adopted(bound, arguments | traced, source, behaviour.digest(outputs), unset)
    raise failures[-1]
