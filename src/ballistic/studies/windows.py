"""Settings that are an interval."""

from typing import Annotated

from pydantic import AfterValidator

from ballistic.studies.values import Fraction, Positive


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise ValueError("give two different values, the smaller first")
    return ends


Window = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]
FractionInterval = Annotated[tuple[Fraction, Fraction], AfterValidator(_ascending)]
