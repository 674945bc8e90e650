"""Small image files: a plot has few colours, so a palette holds it in a third of the bytes."""

import base64
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ballistic.studies.outputs.manifest import DamagedResult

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


def compact_png(image: Image.Image, dpi: float = PNG_DPI) -> bytes:
    """Return the image as a PNG with a palette."""
    # The octree is the one quick method that keeps the hue of a thin line or a lone marker.
    indexed = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = np.array(indexed.getpalette(), dtype=np.uint8).reshape(-1, 3)
    # Averaging tints the paper slightly, which would show against a white page.
    palette[palette.min(axis=1) >= NEARLY_WHITE] = 255
    indexed.putpalette(palette.tobytes())
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", dpi=(dpi, dpi))
    return buffer.getvalue()


def embed(pngs: Mapping[Path, bytes], budget: int) -> dict[Path, Embedded]:
    """Reduce the largest of some PNG files until together they take about `budget` characters."""
    embedded = {}
    for done, path in enumerate(sorted(pngs, key=lambda path: len(pngs[path]))):
        try:
            embedded[path] = _fit(pngs[path], budget // (len(pngs) - done))
        except OSError as error:
            raise DamagedResult(path, "is no whole image") from error
        budget -= len(embedded[path].url)
    return embedded


def _fit(png: bytes, share: int) -> Embedded:
    image = Image.open(io.BytesIO(png))
    url = _data_url("png", png)
    for scale, quality in REDUCTIONS:
        if len(url) <= share:
            break
        url = min(url, _data_url("webp", _webp(image, scale, quality)), key=len)
    dpi = round(image.info.get("dpi", [0])[0]) or PNG_DPI
    return Embedded(url, image.width / dpi, image.height / dpi)


def _webp(image: Image.Image, scale: float, quality: int) -> bytes:
    reduced = image.convert("RGB")
    longest = min(round(scale * max(image.size)), WEBP_MAX_PIXELS)
    reduced.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    reduced.save(buffer, "WEBP", quality=quality, method=2)
    return buffer.getvalue()


def _data_url(subtype: str, content: bytes) -> str:
    return f"data:image/{subtype};base64,{base64.b64encode(content).decode()}"
