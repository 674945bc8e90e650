"""The choice of a fit's window, and the systematic error that the choice leaves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import xarray as xr

from ballistic.analysis.collapse.fit import Fit
from ballistic.analysis.fitting.status import OK

MIN_P_VALUE = 0.005


@dataclass(frozen=True, slots=True)
class Finding:
    """A value, its total one-sigma error, and ``ok`` or why it is not to be trusted."""

    value: float
    error: float
    status: str = OK

    @classmethod
    def none(cls, status: str) -> Self:
        """Return the finding that there is no value."""
        return cls(np.nan, np.nan, status)

    def __neg__(self) -> Self:
        return replace(self, value=-self.value)

    def unless(self, doubtful: bool, status: str) -> Self:
        """Return the finding, marked with `status` if it is `doubtful` and was not yet marked."""
        return replace(self, status=status) if doubtful and self.status == OK else self


def findings_dataset(findings: Mapping[str, Finding]) -> xr.Dataset:
    """Return `value`, `error` and `status` on `quantity`."""
    rows = findings.values()
    return xr.Dataset(
        {
            "value": ("quantity", np.array([row.value for row in rows], dtype=float)),
            "error": ("quantity", np.array([row.error for row in rows], dtype=float)),
            "status": ("quantity", np.array([row.status for row in rows], dtype=object)),
        },
        coords={"quantity": np.array(list(findings), dtype=object)},
    )


@dataclass(frozen=True, slots=True)
class Settled:
    """The fit in the chosen window, and its neighbours, which measure its systematic error."""

    start: float
    fit: Fit
    neighbours: tuple[Fit, ...]
    acceptable: bool

    def finding(self, name: str, misfit: str) -> Finding:
        """Return a parameter with its total error, and status `misfit` if no window fits."""
        value = self.fit[name]
        shift = max(abs(neighbour[name] - value) for neighbour in self.neighbours)
        statistical = self.fit.errors[name]
        if not self.acceptable:
            statistical *= np.sqrt(max(self.fit.quality, 1.0))
        error = float(np.hypot(statistical, shift))
        return Finding(value, error, OK if self.acceptable else misfit)

    def quality(self) -> Finding:
        """Return χ² over its expected value, with the scatter that a true model would give."""
        return Finding(self.fit.quality, float(np.sqrt(2 / self.fit.degrees_of_freedom)))


def settle(starts: Sequence[float], fit_from: Callable[[float], Fit | None]) -> Settled | None:
    """Choose among windows that open at `starts`; None if the data cannot fill two of them.

    ``fit_from(start)`` fits one window. A bias too small for χ² to notice can still
    exceed the error, so the window is the one after the widest that fits.
    """

    @cache
    def window(index: int) -> Fit | None:
        return fit_from(starts[index]) if index < len(starts) else None

    chances: list[float] = []
    while (wider := window(len(chances))) and window(len(chances) + 1):
        chances.append(wider.p_value)
        if wider.p_value >= MIN_P_VALUE:
            break
    if not chances:
        return None
    chosen = int(np.argmax(chances)) + 1
    fit = window(chosen)
    assert fit is not None
    neighbours = tuple(filter(None, (window(chosen - 1), window(chosen + 1))))
    acceptable = max(chances) >= MIN_P_VALUE
    return Settled(starts[chosen], fit, neighbours, acceptable)
