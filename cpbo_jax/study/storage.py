"""A study's SQLite file: an append-only table of events, so that nothing is ever lost."""

import contextlib
import json
import os
import sqlite3
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from cpbo_jax import files
from cpbo_jax.errors import InputError, require
from cpbo_jax.study import events, migration
from cpbo_jax.study.events import Event, Stored
from cpbo_jax.study.history import History

FORMAT_VERSION = 4
MAGIC = b"SQLite format 3\0"
_APPLICATION = b"CPBO"
_SCHEMA = f"""
PRAGMA application_id = {int.from_bytes(_APPLICATION)};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
    kind TEXT NOT NULL,
    body TEXT NOT NULL
);
"""
# Without `fullfsync`, macOS leaves a commit in the drive's cache.
_DURABLE = "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;"
_MEDIA = "CREATE TABLE IF NOT EXISTS media (digest TEXT PRIMARY KEY, type TEXT, content BLOB)"


def _insert(connection: sqlite3.Connection, event: Event) -> None:
    connection.execute(
        "INSERT INTO events (kind, body) VALUES (?, ?)", (event[0], json.dumps(event[1]))
    )


def create(path: Path, start: Event) -> None:
    """The file appears whole or not at all, and never in place of another."""
    temporary = path.parent / f".{uuid.uuid4().hex}{files.PARTIAL}"
    try:
        temporary.touch()
        with contextlib.closing(sqlite3.connect(temporary, isolation_level=None)) as connection:
            connection.executescript(f"{_DURABLE} BEGIN; {_SCHEMA}")
            _insert(connection, start)
            connection.execute("COMMIT")
        try:
            os.link(temporary, path)
        except OSError:  # it exists, or this file system has no hard links
            with path.open("xb") as file:
                file.write(temporary.read_bytes())
    except FileExistsError as error:
        raise InputError(f"{path} already exists; a new study needs a new file") from error
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}") from error
    except sqlite3.Error as error:
        raise InputError(f"cannot create {path}: {error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _check_header(path: Path) -> None:
    """Read without SQLite, which may write to a database just by opening it."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise InputError(f"cannot open the study {path}: {error.strerror}") from error
    require(header[:16] == MAGIC and header[68:72] == _APPLICATION, f"{path} is not a cpbo study")
    version = int.from_bytes(header[60:64])
    require(
        version <= FORMAT_VERSION,
        f"{path} has study format {version}, from a newer version; this one reads up to "
        f"{FORMAT_VERSION}, so upgrade cpbo_jax",
    )


# Closing any handle on a file drops the process's POSIX locks on it, SQLite's among them. So no
# thread may read a header while another is in a transaction.
_one_at_a_time = threading.RLock()


def address(path: PurePath) -> str:
    """SQLite takes no host in a URI, so that of a Windows share goes into the path."""
    place = path.as_uri().removeprefix("file:")
    return f"file:{'' if place.startswith('///') else '//'}{place}?mode=rw"


@contextlib.contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    with _one_at_a_time:
        _check_header(path)
        try:
            uri = address(path.absolute())
            connection = sqlite3.connect(uri, uri=True, timeout=30, isolation_level=None)
            with contextlib.closing(connection):
                connection.executescript(_DURABLE)
                yield connection
        except sqlite3.Error as error:
            raise InputError(f"cannot use the study {path}: {error}") from error


def _timed(time: str) -> dict[str, str]:
    return {"time": f"{time.replace(' ', 'T')}Z"}


def _history(path: Path, connection: sqlite3.Connection) -> History:
    rows = connection.execute("SELECT id, kind, time, body FROM events ORDER BY id").fetchall()
    try:
        stored = [Stored(i, kind, _timed(time) | json.loads(body)) for i, kind, time, body in rows]
        return events.replay(migration.translated(stored))
    except (ValueError, LookupError, TypeError, AssertionError) as error:
        raise InputError(f"the study {path} is damaged: {error}") from error


def read(path: Path) -> History:
    with _connect(path) as connection:
        return _history(path, connection)


def version(path: Path) -> int:
    """A number that changes with the history, and is read without replaying that."""
    with _connect(path) as connection:
        return connection.execute("SELECT max(id) FROM events").fetchone()[0]


def media(path: Path, digest: str) -> tuple[str, bytes] | None:
    """The type and the content."""
    with _connect(path) as connection:
        if not connection.execute("PRAGMA table_info(media)").fetchall():
            return None
        query = "SELECT type, content FROM media WHERE digest = ?"
        return connection.execute(query, (digest,)).fetchone()


def append(
    path: Path, decide: Callable[[History], Event | None], content: bytes | None = None
) -> History:
    """Under the write lock, store the event that `decide` makes of the current history.

    The event is on disk when this returns, with the `content` that it attaches.
    """
    with _connect(path) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if event := decide(_history(path, connection)):
            _insert(connection, event)
            if content is not None:
                connection.execute(_MEDIA)
                values = event[1]["digest"], event[1]["type"], content
                connection.execute("INSERT OR IGNORE INTO media VALUES (?, ?, ?)", values)
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        after = _history(path, connection)
        connection.execute("COMMIT")
        return after
