"""The pictures and sounds that a sample may carry."""

import contextlib
import hashlib
import io

from PIL import Image
from tinytag import TinyTag

from cpbo_jax.errors import require
from cpbo_jax.space import limits

# None of these can hold a script, as SVG can.
ENDINGS = {f"image/{name}": name for name in ("png", "jpeg", "gif", "webp")}
ENDINGS |= {"audio/mpeg": "mp3", "audio/mp4": "m4a"}
ENDINGS |= {f"audio/{name}": name for name in ("wav", "ogg", "flac")}


def _of_picture(content: bytes) -> str | None:
    """It is decoded whole, so one that was cut short is none."""
    with contextlib.suppress(Exception), Image.open(io.BytesIO(content)) as picture:
        picture.load()
        return "image/jpeg" if picture.format == "MPO" else Image.MIME[str(picture.format)]
    return None


def _of_sound(content: bytes) -> str | None:
    with contextlib.suppress(Exception):
        sound = TinyTag.get(file_obj=io.BytesIO(content), tags=False)
        return str(sound.mime_type).partition(";")[0] if sound.channels else None
    return None


def described(content: bytes) -> dict[str, str]:
    """Its type, which its content tells and not its name, and its digest."""
    require(
        len(content) <= limits.MEDIA_BYTES,
        f"a picture or a sound may have at most {limits.MEDIA_BYTES // 2**20} MiB",
    )
    found = _of_picture(content) or _of_sound(content)
    require(
        found in ENDINGS,
        "the file is damaged, or is no PNG, JPEG, GIF or WebP picture and no MP3, WAV, Ogg, FLAC "
        "or M4A sound",
    )
    return {"type": str(found), "digest": hashlib.sha256(content).hexdigest()}
