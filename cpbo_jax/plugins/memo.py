"""What is worked out once for all the cells of a sweep."""

import uuid
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cpbo_jax.errors import InputError, warn
from cpbo_jax.plugins.fingerprint import Fingerprint, fingerprint

T = TypeVar("T")


class Memo:
    """Each sweep has its own, so that users' code is read anew after an edit."""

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

    def source(self, label: str, code: Any) -> Fingerprint:
        def read() -> tuple[Fingerprint, Any]:
            found = fingerprint(code)
            if kind := found.opaque:
                warn(f"{label} holds a {kind}, which cannot be read, so no stored run is reused")
            return found, code  # the code is kept, so that no other object gets its id

        return self.once(("source", id(code)), read)[0]
