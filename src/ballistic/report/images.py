"""Small image files: a plot has few colours, so a palette holds it in a third of the bytes."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ballistic.errors import BallisticError

PNG_DPI = 200
NEARLY_WHITE = 248
# (scale, quality) of each attempt to fit a figure in its share. Past the last, labels blur.
REDUCTIONS = ((1.0, 70), (0.75, 70), (0.6, 60), (0.5, 50))
WEBP_MAX_PIXELS = 16383


@dataclass(frozen=True, slots=True)
class Embedded:
    """An image as a data URL, with its printed size in inches."""

    url: str
    width: float
    height: float


def compact_png(image: Image.Image) -> bytes:
    """Return the image as a PNG with a palette."""
    # The octree is the one quick method that keeps the hue of a thin line or a lone marker.
    indexed = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = np.array(indexed.getpalette(), dtype=np.uint8).reshape(-1, 3)
    # Averaging tints the paper slightly, which would show against a white page.
    palette[palette.min(axis=1) >= NEARLY_WHITE] = 255
    indexed.putpalette(palette.tobytes())
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", dpi=(PNG_DPI, PNG_DPI))
    return buffer.getvalue()


def embed(paths: Sequence[Path], budget: int) -> dict[Path, Embedded]:
    """Read PNG files, reducing the largest until together they take about `budget` characters."""
    embedded = {}
    try:
        for done, path in enumerate(sorted(paths, key=lambda path: path.stat().st_size)):
            embedded[path] = _fit(path.read_bytes(), budget // (len(paths) - done))
            budget -= len(embedded[path].url)
    except OSError as error:
        raise BallisticError(
            f"a figure cannot be read ({error}); delete that study's folder and run again, "
            "which reuses the stored replicas"
        ) from error
    return embedded


def _fit(png: bytes, share: int) -> Embedded:
    image = Image.open(io.BytesIO(png))
    url = _data_url("png", png)
    for scale, quality in REDUCTIONS:
        if len(url) <= share:
            break
        url = min(url, _data_url("webp", _webp(image, scale, quality)), key=len)
    return Embedded(url, image.width / PNG_DPI, image.height / PNG_DPI)


def _webp(image: Image.Image, scale: float, quality: int) -> bytes:
    reduced = image.convert("RGB")
    longest = min(round(scale * max(image.size)), WEBP_MAX_PIXELS)
    reduced.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    reduced.save(buffer, "WEBP", quality=quality, method=2)
    return buffer.getvalue()


def _data_url(subtype: str, content: bytes) -> str:
    return f"data:image/{subtype};base64,{base64.b64encode(content).decode()}"
