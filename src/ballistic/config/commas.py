"""Decimal commas inside brackets, where YAML reads 0,25 as the two numbers 0 and 25."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Scalar(NamedTuple):
    """An unquoted value, and where it starts."""

    text: str
    line: int
    column: int


class Joined(NamedTuple):
    """Digits, a comma and more digits, with no space between."""

    whole: str
    decimals: str
    line: int

    def advice(self) -> str:
        whole, decimals, _ = self
        return (
            f"{whole},{decimals} looks like a decimal comma; write {whole}.{decimals} for one "
            f"number, or put a space after the comma for two"
        )


def joined_digits(values: Sequence[Scalar | None]) -> list[Joined]:
    """Return the neighbours that could be one number."""
    return [
        Joined(left.text, right.text, left.line)
        for left, right in pairwise(values)
        if left
        and right
        and _touch(left, right)
        and re.fullmatch(r"[-+−]?\d+", left.text)
        and re.fullmatch(r"\d+([eE][-+]?\d+)?(;.*)?", right.text)
    ]


def decimal_comma(values: Sequence[Scalar | None]) -> Joined | None:
    """Return what makes a list ambiguous, if anything does. ``[-1,0,1]`` is not."""
    joined = joined_digits(values)
    spaced = any(a and b and a.line == b.line and not _touch(a, b) for a, b in pairwise(values))
    for pair in joined:
        padded = re.match(r"0\d", pair.decimals)
        alone = len(values) == 2 and pair.whole in ("0", "1")
        if spaced or padded or (alone and re.fullmatch(r"\d*[1-9]", pair.decimals)):
            return pair
    return None


def _touch(left: Scalar, right: Scalar) -> bool:
    return left.line == right.line and right.column == left.column + len(left.text) + 1
