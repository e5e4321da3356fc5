"""The pictures and sounds that a sample may carry."""

import hashlib

import filetype

from cpbo_jax.errors import require
from cpbo_jax.space import limits

# None of these can hold a script, as SVG can.
_SERVED_AS = {f"image/{name}": f"image/{name}" for name in ("png", "jpeg", "gif", "webp")}
_SERVED_AS |= {"audio/mpeg": "audio/mpeg", "audio/ogg": "audio/ogg", "audio/mp4": "audio/mp4"}
_SERVED_AS |= {"audio/x-wav": "audio/wav", "audio/x-flac": "audio/flac"}


def described(content: bytes) -> dict[str, str]:
    """Its type, which its content tells and not its name, and its digest."""
    require(
        len(content) <= limits.MEDIA_BYTES,
        f"a picture or a sound may have at most {limits.MEDIA_BYTES // 2**20} MiB",
    )
    found = filetype.guess_mime(content) if content else None
    require(
        found in _SERVED_AS,
        "the file is no PNG, JPEG, GIF or WebP picture, and no MP3, WAV, Ogg, FLAC or M4A sound",
    )
    return {"type": _SERVED_AS[str(found)], "digest": hashlib.sha256(content).hexdigest()}
