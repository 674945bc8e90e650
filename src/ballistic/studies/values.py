"""The types of settings, read as people write them."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ballistic.model import MAX_TIME, MIN_TIME, canonical
from ballistic.model.mixture import check_epsilon

MAX_GRID_POINTS = 100_000
MAX_PARTICLES = 1e16


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, serialize_by_alias=True
    )


def read_number(value: Any) -> float:
    """Read 0.25, 1e8, 100_000 or 1/3."""
    try:
        numerator, slash, denominator = str(value).partition("/")
        number = float(numerator) / float(denominator) if slash else float(numerator)
    except (ValueError, ZeroDivisionError):
        raise ValueError("write a number, such as 0.25, 1e8 or 1/3") from None
    if not math.isfinite(number):
        raise ValueError("write a finite number")
    return number


def _read_integer(value: Any) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = read_number(value)
    if not number.is_integer():
        raise ValueError("write a whole number")
    return int(number)


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError("a study's name is its folder: use letters, digits, '-', '_' and '.'")
    return name


Number = Annotated[float, BeforeValidator(read_number)]
Integer = Annotated[int, BeforeValidator(_read_integer)]
Positive = Annotated[Number, Field(gt=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Epsilon = Annotated[Number, AfterValidator(check_epsilon)]
Time = Annotated[Number, Field(ge=MIN_TIME, le=MAX_TIME)]
Particles = Annotated[Number, Field(ge=1, le=MAX_PARTICLES)]
StudyName = Annotated[str, AfterValidator(_check_name)]


class Range(Settings):
    """Evenly spaced values, both ends included."""

    start: Number = Field(alias="from")
    to: Number
    count: Integer = Field(ge=2, le=MAX_GRID_POINTS)

    def values(self) -> list[float]:
        last = self.count - 1
        return [(self.start * (last - k) + self.to * k) / last for k in range(self.count)]


def _sweep(item: Any) -> BeforeValidator:
    """Read a number as itself, and a list or range as a tuple of distinct numbers."""
    from pydantic import TypeAdapter

    one, many = TypeAdapter(item), TypeAdapter(list[item])

    def read(value: Any) -> float | tuple[float, ...]:
        if isinstance(value, dict):
            value = Range.model_validate(value).values()
        if not isinstance(value, list | tuple):
            return canonical(one.validate_python(value))
        values = tuple(canonical(number) for number in many.validate_python(value))
        if not values or len(set(values)) < len(values):
            raise ValueError("list at least one value, and each only once")
        return values

    return BeforeValidator(read, json_schema_input_type=item | list[item] | Range)


# A sweep given as a list or range becomes a dimension of the outputs; a number does not.
Sweep = float | tuple[float, ...]
FractionSweep = Annotated[Sweep, _sweep(Fraction)]
EpsilonSweep = Annotated[Sweep, _sweep(Epsilon)]
PositiveSweep = Annotated[Sweep, _sweep(Positive)]
NumberSweep = Annotated[Sweep, _sweep(Number)]


def sweep_values(sweep: Sweep) -> tuple[float, ...]:
    """Return a sweep's values, whether it has one or many."""
    return sweep if isinstance(sweep, tuple) else (sweep,)
