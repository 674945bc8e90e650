"""A value with its error in brackets, as in 0.3575(15)."""

import math
from decimal import Decimal

# An error this many digits below its value is rounding, and is left out.
MOST_DIGITS = 12


def concise(value: float, error: float) -> str:
    """Return the value, and two digits of its error in units of the value's last place.

    >>> concise(0.35748, 0.00152), concise(-3.3131e-6, 2e-8), concise(12.34, 1.5), concise(0.5, 0)
    ('0.3575(15)', '-3.313(20)e-6', '12.3(1.5)', '0.5')
    """
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return f"{value:.6g}"
    scale, place = decimal_exponent(max(abs(value), error)), decimal_exponent(error) - 1
    if scale - place > MOST_DIGITS:
        return f"{value:.{MOST_DIGITS}g}"
    shift = 0 if scale >= -4 and place <= 0 else scale
    middle, spread = (
        f"{Decimal(float(number)).scaleb(-shift):z.{shift - place}f}" for number in (value, error)
    )
    return f"{middle}({spread.lstrip('0.')})" + (f"e{shift}" if shift else "")


def decimal_exponent(number: float) -> int:
    """Return the power of ten of a number that is rounded to two digits."""
    return int(f"{number:.1e}".partition("e")[2])
