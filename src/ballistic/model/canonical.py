"""One spelling for each number, so that equal settings give equal ids."""

from ballistic.errors import InputError


def canonical(value: float) -> float:
    """Round to 12 significant digits, which hides the dust of floating-point arithmetic."""
    return float(f"{value:.11e}") + 0.0  # the sum turns -0.0 into 0.0


def whole_number(name: str, value: float, *, minimum: int) -> int:
    """Return `value` as an int, whether it was written 1000 or 1e3."""
    try:
        if not isinstance(value, bool) and value == int(value) >= minimum:
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} is {value!r}; give a whole number of at least {minimum}")
