"""The space and the media of the dashboard's tests."""

import io
import wave

from PIL import Image

SPACE = {
    "<b>x</b>": {"low": 110, "high": 160, "step": 1, "unit": "°C"},
    "feed": {"low": 0.1, "high": 10, "log": True},
    "die": {"choices": ["<i>short</i>", "long"]},
}


def picture(colour):
    Image.new("RGB", (300, 200), colour).save(content := io.BytesIO(), "png")
    return content.getvalue()


def sound():
    with wave.open(content := io.BytesIO(), "wb") as file:
        file.setparams((1, 1, 8000, 0, "NONE", ""))
        file.writeframes(bytes(4000))
    return content.getvalue()
