"""A user's part, tried on a small case: that finds its mistakes, and what of it can be traced."""

import dataclasses
import functools
import itertools
from collections.abc import Container, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import jax

from cpbo_jax import runtime
from cpbo_jax.errors import Broken, InputError
from cpbo_jax.loop.strategies import UserStrategy
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.user import UserPart
from cpbo_jax.plugins import arguments as keywords
from cpbo_jax.plugins import behaviour, slow_judges
from cpbo_jax.plugins.fingerprint import fingerprint
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.plugins.smoke_tests import SMOKE_TESTS, Case
from cpbo_jax.programs import keys, program
from cpbo_jax.simulation.oracle import JUDGES, Untraced

_PRECISIONS = ("float64", "float32")


class Plugin(NamedTuple):
    part: UserPart
    arguments: dict[str, Any]  # as a job's identity records them
    source: str
    behaviour: str | None
    defaults: Mapping[str, Any] = MappingProxyType({})  # of its keywords, for the record


def _marked(kind: Kind, part: UserPart, traced: dict[str, Any], mark: str) -> UserPart:
    """With these arguments traced. Parts with the same mark and other arguments share programs."""
    fixed = {key: value for key, value in part.arguments.items() if key not in traced}
    said = keywords.recorded(kind.prefix, fixed)
    code = dataclasses.replace(part.code, fixed=fixed, fingerprint=f"{mark}{said}")
    return dataclasses.replace(part, code=code, traced=traced)


def _tried(kind: Kind, part: UserPart, case: Case, precision: str, memo: Memo) -> tuple[Any, str]:
    """The smoke test's outputs, and a digest of its program, whatever the traced arguments are."""
    with runtime.on_host(precision):
        arguments = program.arrays((part, case))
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
            raise Broken(f"{part.label} raised {cause}") from error


def _require_stateless(kind: Kind, part: UserPart, case: Case, precision: str) -> None:
    """A trace calls it once for all steps, so what it changes in itself would never change again.

    The first call is past, and may have filled a cache. A judge may count its calls.
    """

    def traced() -> tuple[str, Any]:
        with runtime.on_host(precision):
            request = program.request(SMOKE_TESTS[kind.noun].run, *program.arrays((part, case)))
            content = keys.content(request.trace()[0])
        state = fingerprint(part.code.function)
        return content, state.opaque or kind is JUDGES or state.digest

    if traced() != traced():
        raise (Untraced if kind is JUDGES else Broken)(
            f"{part.label} changes from call to call, but is called only once, to be compiled; "
            "use its `key` for random draws, posterior.data.size for a schedule, or a policy's "
            "`memory` for any other state"
        )


def _in_jax(kind: Kind, given: UserPart, case: Case, memo: Memo) -> Plugin:
    """It is tried in float64 if it can be, since those results differ least between machines."""
    source, arguments = memo.source(given.label, given.code.function), given.arguments
    if (test := SMOKE_TESTS.get(kind.noun)) is None:
        plain = keywords.recorded(kind.prefix, arguments)
        return Plugin(_marked(kind, given, {}, source.digest), plain, source.digest, None)
    failures = []
    for traced, precision in itertools.product(keywords.tracings(arguments), _PRECISIONS):
        part, does = _marked(kind, given, traced, memo.token), None
        try:
            if source.traced:  # code that closes over a tracer cannot be run
                outputs, content = jax.eval_shape(test.run, part, case), memo.token
            else:
                outputs, content = _tried(kind, part, case, precision, memo)
        except Untraced:
            raise
        except Broken as error:
            failures.append(error)
            continue
        if not source.traced:
            test.check(part.label, outputs, case)
            does = behaviour.digest(outputs)
            stateless = functools.partial(_require_stateless, kind, part, case, precision)
            memo.once(("stateless", part.code), stateless)
        part = _marked(kind, given, traced, f"{source.digest}{content}")
        if isinstance(part, UserStrategy):
            part = dataclasses.replace(part, references=outputs.references.shape[1])
        return Plugin(part, keywords.recorded(kind.prefix, arguments | traced), source.digest, does)
    raise failures[-1]


def _judge(kind: Kind, given: UserPart, case: Case, memo: Memo) -> Plugin:
    """As any other part if it is in JAX, and else without calling it."""
    code = given.code.function
    read, _ = memo.once(("judge", id(code)), lambda: (fingerprint(code, untraced=True), code))
    if slow_judges.may_be_traced(read):
        try:
            with slow_judges.same_afterwards(code):
                return _in_jax(kind, given, case, memo)
        except Broken as error:
            if not slow_judges.refuses_tracers(error):
                raise
    source, plain = slow_judges.identity(code), keywords.recorded("oracle", given.arguments)
    slow = slow_judges.SlowJudge(name=given.name, code=given.code, traced=given.traced)
    return Plugin(_marked(kind, slow, {}, source), plain, source, None)


def bind(kind: Kind, part: UserPart, taken: Container[str], case: Case, memo: Memo) -> Plugin:
    """`taken` holds the keys that its section has of its own."""
    plugin = (_judge if kind is JUDGES else _in_jax)(kind, part, case, memo)
    unset = keywords.defaults(part.code.function, len(kind.protocol), taken)
    return plugin._replace(defaults=unset)
