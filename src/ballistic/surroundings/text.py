"""From a file's bytes, however an editor saved them, to text."""

import codecs
import re

# The mark of UTF-32 LE starts with that of UTF-16 LE, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, usual: str = "utf-8") -> str:
    """Return text with plain line ends and no byte-order mark."""
    text = data.decode(_wide_encoding(data) or usual, errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    # Files that have been joined keep a mark at the start of each part.
    return re.sub("(?m)^\ufeff+", "", text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
