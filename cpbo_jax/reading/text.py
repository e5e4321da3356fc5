"""Reading a file's bytes and decoding them, however it was saved."""

import codecs
import logging
from pathlib import Path

from cpbo_jax.errors import InputError, require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_log = logging.getLogger("cpbo_jax")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    require(len(content) <= limit, f"{path} is larger than the limit of {limit:,} bytes")
    require(content.strip(), f"{path} is empty")
    return content


def _detect(path: Path, content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > len(content[:4096]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        _log.warning("%s is not UTF-8; reading it as Windows-1252 (see --encoding)", path)
        return "cp1252"
    return "utf-8"


def decode(path: Path, content: bytes, encoding: str | None = None) -> str:
    encoding = encoding or _detect(path, content)
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}") from error
    except UnicodeError as error:
        raise InputError(
            f"{path} is not {encoding} text; name its encoding with --encoding"
        ) from error
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    require("\0" not in text, f"{path} is not a text file")
    return text
