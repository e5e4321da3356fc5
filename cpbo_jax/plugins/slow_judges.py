"""A judge in plain Python, which may be slow, costly or random, and so is called only to judge.

Other parts are known by what they do on a small case. This one is known by its code and its state
alone, without the state that its own calls change, such as a counter or a random generator.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from cpbo_jax.errors import Broken
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.parts.user import blamed
from cpbo_jax.plugins.fingerprint import Fingerprint, fingerprint
from cpbo_jax.simulation.oracle import Duel, Oracle, Untraced, UserJudge

_SUBMODULES = {"numpy", "lax", "nn", "scipy"}
_CALLBACKS = {"pure_callback", "io_callback"}
_before: dict[str, str] = {}
"""For each state in which runs have left a judge, the one in which this process first met it."""


def may_be_traced(source: Fingerprint) -> bool:
    """Tracing calls a function, so that is tried only if its code computes with JAX.

    `jax.random` alone does not count, as any judge needs it to use its key.
    """
    ours = {name for name in source.libraries if name.partition(".")[0] in ("jax", "cpbo_jax")}
    named = any(name != "jax" and "random" not in name for name in ours)
    return (named or bool(ours and source.words & _SUBMODULES)) and not source.words & _CALLBACKS


def refuses_tracers(error: BaseException | None) -> bool:
    """Whether a trace failed only because the judge needs real numbers."""
    if isinstance(error, Untraced | jax.errors.JAXTypeError | jax.errors.JAXIndexError):
        return True
    if isinstance(error, TypeError) and "Tracer" in str(error):  # as from a format such as .2f
        return True
    return error is not None and refuses_tracers(error.__cause__)


def identity(code: Any) -> str:
    now = fingerprint(code, untraced=True).digest
    return _before.get(now, now)


@contextlib.contextmanager
def same_afterwards(code: Any) -> Iterator[None]:
    """Whatever the judge does to its own state in this block, it keeps its identity."""
    known = identity(code)
    try:
        yield
    finally:
        _before[fingerprint(code, untraced=True).digest] = known


class SlowJudge(UserJudge):
    def answer(self, key: Array, duel: Duel, oracle: Oracle) -> int:
        """To one duel, on the host."""
        given = self.call(key, duel, oracle)
        with blamed(self.label):
            answer = np.asarray(given)
        feedback = Feedback(int(oracle.grades))
        if answer.shape or answer.dtype.kind not in "iuf" or not feedback.allows(answer):
            raise Broken(f"{self.label} must return {feedback.scale}, but returned {given!r:.40}")
        return int(answer)

    def in_use(self) -> contextlib.AbstractContextManager[None]:
        return same_afterwards(self.code.function)
