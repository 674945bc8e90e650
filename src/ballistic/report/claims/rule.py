"""The one rule that turns a measurement into a verdict."""

import math
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Self

# A table has dozens of rows, and at two sigmas a few true claims would fail by chance.
SIGMAS = 3
ROUND_OFF = 1e-9


class Verdict(StrEnum):
    """What the data say of a claim."""

    AGREES = "agrees"
    DISAGREES = "disagrees"
    UNDECIDED = "undecided at this budget"


@dataclass(frozen=True, slots=True)
class Quoted:
    """What the paper prints, the interval that this stands for, and any error that it states."""

    text: str
    low: float
    high: float
    error: float = 0.0

    @classmethod
    def written(cls, text: str, *, error: float = 0.0, rounding: float | None = None) -> Self:
        """Read a printed number.

        ``2/3`` and ``1`` are exact, and ``1.17`` stands for 1.165 to 1.175. Where the paper had
        less precision than its digits, give that as `rounding`. Give `error` where it states one.
        """
        number = text.replace("−", "-").lstrip("≈≅ ")
        value = float(Fraction(number))
        if rounding is None:
            rounded = "." in number and not error
            rounding = 10.0 ** int(Decimal(number).as_tuple().exponent) / 2 if rounded else 0.0
        shown = f"{text} ± {error:g}" if error else text
        return cls(shown, value - rounding, value + rounding, error)

    @classmethod
    def formula(cls, value: float, text: str = "") -> Self:
        """The value that a printed formula, or a statement in words, implies."""
        return cls(text or f"{value:.6g}", value, value)

    @classmethod
    def at_least(cls, bound: float, text: str = "") -> Self:
        """A lower bound."""
        return cls(text or f"≥ {bound:.6g}", bound, math.inf)

    @classmethod
    def at_most(cls, bound: float, text: str = "") -> Self:
        """An upper bound."""
        return cls(text or f"≤ {bound:.6g}", -math.inf, bound)

    @property
    def middle(self) -> float:
        """The value meant; infinite for a bound."""
        return (self.low + self.high) / 2

    @property
    def is_bound(self) -> bool:
        return math.isinf(self.middle)

    @property
    def default_resolution(self) -> float:
        """A tenth of a value; for a bound, nothing."""
        return 0.0 if self.is_bound else abs(self.middle) / 10


def judge(value: float, error: float, quoted: Quoted, resolution: float) -> Verdict:
    """Compare a measurement with a quoted value.

    The measurement *disagrees* if it is more than three sigmas from the quoted interval, any
    error that the paper states being added in quadrature. Otherwise it *agrees* if its own
    three-sigma bar stays within `resolution` of that interval, so that a departure of that
    size is ruled out. For a bound, the whole bar must lie on the right side of it. Anything else
    is *undecided*, which is where a wide error bar ends up.
    """
    if not (math.isfinite(value) and math.isfinite(error)):
        return Verdict.UNDECIDED
    outside = max(quoted.low - value, value - quoted.high) - ROUND_OFF * abs(value)
    if outside > SIGMAS * math.hypot(error, quoted.error):
        return Verdict.DISAGREES
    allowed = 0.0 if quoted.is_bound else resolution
    return Verdict.AGREES if outside + SIGMAS * error <= allowed else Verdict.UNDECIDED
