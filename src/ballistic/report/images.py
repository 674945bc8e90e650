"""Small PNG files: a plot has few colours, so a palette holds it in a third of the bytes."""

import io

import numpy as np
from PIL import Image

NEARLY_WHITE = 248


def compact_png(image: Image.Image, *, colours: int = 256, dpi: int | None = None) -> bytes:
    """Return the image as a PNG with a palette of at most `colours`."""
    # The octree is the one quick method that keeps the hue of a thin line or a lone marker.
    indexed = image.convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    palette = np.array(indexed.getpalette(), dtype=np.uint8).reshape(-1, 3)
    # Averaging tints the paper slightly, which would show against a white page.
    palette[palette.min(axis=1) >= NEARLY_WHITE] = 255
    indexed.putpalette(palette.tobytes())
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", dpi=dpi and (dpi, dpi))
    return buffer.getvalue()
