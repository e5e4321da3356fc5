"""The cores that this process may use, and work spread over them."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from cpbo_jax import cgroups

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 8  # each holds a file or a table in memory


def usable_cores() -> int:
    """By the process's affinity and its job's or container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(min(cores, cgroups.cores()))


def mapped(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Like `map`, on threads. Unlike an executor's, it holds only a few results at a time."""
    count, pending = min(usable_cores(), _MOST_THREADS), collections.deque[Future[R]]()
    with ThreadPoolExecutor(count) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
