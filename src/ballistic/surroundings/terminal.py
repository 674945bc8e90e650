"""Text for a terminal."""

from collections.abc import Iterable, Iterator


def printable(text: str) -> str:
    """Keep what others wrote into a store or a table from steering the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]


def columned(rows: Iterable[Iterable[str]]) -> Iterator[str]:
    """Yield the lines of a table."""
    lines = [[*map(printable, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
