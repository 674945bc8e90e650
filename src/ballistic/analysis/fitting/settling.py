"""The choice of a fit's window, and the systematic error that the choice leaves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import Status

MIN_P_VALUE = 0.005


@dataclass(frozen=True, slots=True)
class Settled:
    """The fits in the chosen window, and in others that measure its systematic error."""

    start: float
    fits: Fits
    neighbours: tuple[Fits, ...]
    acceptable: bool
    #: How many wider windows did not fit.
    rejected: int

    def measure(self, name: str, misfit: Status) -> Measured:
        """Return a parameter with its total error, and status `misfit` if no window fits."""
        found = self.fits.measure(name)
        if not self.acceptable:
            excess = np.sqrt(max(self.fits.quality.value, 1.0))
            found = replace(found, statistical=found.statistical * excess)
        shift = max(abs(neighbour[name] - found.value) for neighbour in self.neighbours)
        return found.widened(shift).unless(not self.acceptable, misfit)


def settle(starts: Sequence[float], fit_from: Callable[[float], Fits | None]) -> Settled | None:
    """Choose among windows that open at `starts`; None if the data cannot fill two of them.

    ``fit_from(start)`` fits one window. A bias too small for χ² to notice can still
    exceed the error, so the window is the one after the widest that fits.
    """

    @cache
    def window(index: int) -> Fits | None:
        return fit_from(starts[index]) if index < len(starts) else None

    chances: list[float] = []
    while (wider := window(len(chances))) and window(len(chances) + 1):
        chances.append(wider.p_value)
        if wider.p_value >= MIN_P_VALUE:
            break
    if not chances:
        return None
    chosen = int(np.argmax(chances)) + 1
    fits = window(chosen)
    assert fits is not None
    neighbours = tuple(filter(None, (window(chosen - 1), window(chosen + 1))))
    return Settled(starts[chosen], fits, neighbours, max(chances) >= MIN_P_VALUE, chosen - 1)
