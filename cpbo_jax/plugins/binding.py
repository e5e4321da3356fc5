"""From a user's function and its keyword arguments to a part like the built-in ones."""

import dataclasses
import functools
import itertools
from collections.abc import Container
from typing import Any, NamedTuple

import jax

from cpbo_jax import runtime
from cpbo_jax.errors import Broken, InputError, require
from cpbo_jax.parts.guard import Own
from cpbo_jax.parts.part import Bound, Kind
from cpbo_jax.plugins import arguments as keywords
from cpbo_jax.plugins import behaviour, slow_judges
from cpbo_jax.plugins.fingerprint import fingerprint
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.smoke_tests import SMOKE_TESTS, Case
from cpbo_jax.programs import keys, program
from cpbo_jax.simulation.oracle import JUDGES, Untraced

_PRECISIONS = ("float64", "float32")


class Plugin(NamedTuple):
    bound: Bound
    arguments: dict[str, Any]  # as a job's identity records them
    source: str
    behaviour: str | None
    defaults: dict[str, Any]  # of its keywords, for the record


def _bound(kind: Kind, own: Own, traced: dict[str, Any], **declarations: Any) -> Bound:
    assert kind.template is not None
    return Bound(dataclasses.replace(kind.template, function=own, **declarations), traced)


def _tried(kind: Kind, bound: Bound, case: Case, precision: str, memo: Memo) -> tuple[Any, str]:
    """The smoke test's outputs, and a digest of its program, whatever the traced arguments are."""
    with runtime.on_host(precision):
        arguments = program.arrays((bound, case))
        request = program.request(SMOKE_TESTS[kind.noun].run, *arguments)
        try:
            loaded = memo.once(request, request.load)
            return jax.device_get(loaded(*arguments)), loaded.key
        except Broken:
            raise
        except InputError as error:
            raise Broken(str(error)) from error
        except Exception as error:  # from differentiating, batching or calling back into it
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise Broken(f"{bound.part.function.label} raised {cause}") from error


def _shapes(kind: Kind, bound: Bound, case: Case) -> Any:
    """Code that closes over a tracer cannot be run, so only its outputs' shapes are found."""
    return jax.eval_shape(SMOKE_TESTS[kind.noun].run, bound, case)


def _require_stateless(kind: Kind, code: Any, bound: Bound, case: Case, precision: str) -> None:
    """A trace calls it once for all steps, so what it changes in itself would never change again.

    The first call is past, and may have filled a cache. A judge may count its calls.
    """

    def traced() -> tuple[str, Any]:
        with runtime.on_host(precision):
            request = program.request(SMOKE_TESTS[kind.noun].run, *program.arrays((bound, case)))
            content = keys.content(request.trace()[0])
        state = fingerprint(code)
        return content, state.opaque or kind is JUDGES or state.digest

    if traced() != traced():
        raise (Untraced if kind is JUDGES else Broken)(
            f"{bound.part.function.label} changes from call to call, but is called only once, to "
            "be compiled; use its `key` for random draws, posterior.data.size for a schedule, or "
            "a policy's `memory` for any other state"
        )


def _checked(kind: Kind, label: str, outputs: Any) -> str:
    """A digest of the outputs, unless they show a mistake."""
    SMOKE_TESTS[kind.noun].check(label, outputs)
    return behaviour.digest(outputs)


class _Given(NamedTuple):
    kind: Kind
    code: Any
    label: str
    arguments: dict[str, Any]
    unset: dict[str, Any]


def _in_jax(given: _Given, case: Case, memo: Memo) -> Plugin:
    """It is tried in float64 if it can be, since those results differ least between machines."""
    kind, code, label, arguments, unset = given
    assert kind.template is not None
    source, guard = memo.source(label, code), kind.template.function
    prefix = kind.key.partition(".")[0]
    if kind.noun not in SMOKE_TESTS:
        plain = keywords.recorded(prefix, arguments)
        own = Own(guard, code, label, f"{source.digest}{plain}", arguments)
        return Plugin(_bound(kind, own, {}), plain, source.digest, None, unset)
    failures = []
    for traced, precision in itertools.product(keywords.tracings(arguments), _PRECISIONS):
        fixed = {key: value for key, value in arguments.items() if key not in traced}
        said = keywords.recorded(prefix, fixed)
        own = Own(guard, code, label, f"{memo.token}{said}", fixed)
        try:
            if source.traced:
                outputs, content = _shapes(kind, _bound(kind, own, traced), case), memo.token
            else:
                outputs, content = _tried(kind, _bound(kind, own, traced), case, precision, memo)
        except Untraced:
            raise
        except Broken as error:
            failures.append(error)
            continue
        does = None if source.traced else _checked(kind, label, outputs)
        if not source.traced:
            tried = kind, code, _bound(kind, own, traced), case, precision
            memo.once(("stateless", own), functools.partial(_require_stateless, *tried))
        own = dataclasses.replace(own, fingerprint=f"{source.digest}{content}{said}")
        sized = {"slots": outputs.references.shape[1]} if hasattr(kind.template, "slots") else {}
        plain = keywords.recorded(prefix, arguments | traced)
        return Plugin(_bound(kind, own, traced, **sized), plain, source.digest, does, unset)
    raise failures[-1]


def _judge(given: _Given, case: Case, memo: Memo) -> Plugin:
    """As any other part if it is in JAX, and else without calling it."""
    _, code, label, arguments, unset = given
    read, _ = memo.once(("judge", id(code)), lambda: (fingerprint(code, untraced=True), code))
    if slow_judges.may_be_traced(read):
        try:
            with slow_judges.same_afterwards(code):
                return _in_jax(given, case, memo)
        except Broken as error:
            if not slow_judges.refuses_tracers(error):
                raise
    source, plain = slow_judges.identity(code), keywords.recorded("oracle", arguments)
    own = Own(slow_judges.guard, code, label, f"{source}{plain}", arguments)
    return Plugin(Bound(slow_judges.SlowJudge(own)), plain, source, None, unset)


def bind(
    kind: Kind,
    code: Any,
    name: str,
    arguments: dict[str, Any],
    built_in: Container[str],
    case: Case,
    memo: Memo,
) -> Plugin:
    """`built_in` holds the keys that its section has of its own."""
    label = f"the {kind.noun} {name}"
    require(callable(code), f"{label} must be a function, not a {type(code).__name__}")
    unset = keywords.defaults(code, len(kind.protocol), built_in)
    binder = _judge if kind is JUDGES else _in_jax
    return binder(_Given(kind, code, label, arguments, unset), case, memo)
