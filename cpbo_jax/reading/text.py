"""Reading a file's bytes and decoding them, however it was saved."""

import logging
import math
from pathlib import Path

import charset_normalizer

from cpbo_jax.errors import InputError, require

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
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


def decode(path: Path, content: bytes, encoding: str | None = None) -> str:
    allowed = [encoding] if encoding else _ENCODINGS
    found = charset_normalizer.from_bytes(content, threshold=math.inf, cp_isolation=allowed).best()
    kind = encoding or "Unicode or Windows-1252"
    require(found is not None, f"{path} is not {kind} text; name its encoding with --encoding")
    if found and found.encoding == "cp1252" and not encoding:
        _log.warning("%s is not UTF-8; reading it as Windows-1252 (see --encoding)", path)
    text = str(found)
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    require("\0" not in text, f"{path} is not a text file")
    return text
