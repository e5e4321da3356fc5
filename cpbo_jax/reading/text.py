"""Reading a file's bytes and decoding them, however it was saved."""

import logging
from pathlib import Path

from bs4.dammit import UnicodeDammit

from cpbo_jax.errors import InputError, require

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
    """As `encoding`. Without one, by a byte-order mark, or else as UTF-8 or as Windows-1252."""
    refusal = f"{path} is not {encoding or 'Unicode or Windows-1252'} text; name its --encoding"
    used = encoding or UnicodeDammit(content, user_encodings=["utf-8", "cp1252"]).original_encoding
    require(encoding or str(used).startswith(("utf", "cp1252")), refusal)
    try:
        text = (
            content.decode(str(used)).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
        )
    except (LookupError, UnicodeError) as error:
        raise InputError(refusal) from error
    require("\0" not in text, refusal)
    if used == "cp1252" and not encoding:
        _log.warning("%s is not UTF-8; reading it as Windows-1252 (see --encoding)", path)
    return text
