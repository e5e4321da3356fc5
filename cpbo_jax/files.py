"""Writing files so that a reader sees the whole of one, or none, and text stays text."""

import contextlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

PARTIAL = ".partial"
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def write_atomically(path: Path, content: bytes | Iterable[bytes], durable: bool = True) -> None:
    """What is `durable` survives a power cut, and what a kill leaves of it ends in PARTIAL."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL if durable else ''}")
    try:
        with temporary.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def in_turn(lock: Path, patience: float) -> Iterator[None]:
    """Wait for other processes, but for no more than `patience` seconds.

    It only saves doing work twice. A cluster's `flock` may hold on one node alone, or be refused.
    """
    import filelock  # slow, and not needed to read anything

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(NotImplementedError, OSError):
            stack.enter_context(filelock.FileLock(lock, patience, fallback_to_soft=False))
        yield


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """The inverse of `defuse`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
