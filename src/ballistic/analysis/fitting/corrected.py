"""Leading terms fitted beside corrections of unknown size."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured, softmax
from ballistic.analysis.fitting.sample import Sample

# The prior sizes of a correction's coefficient, over which fits are averaged.
WIDTHS = (0.4, 1.2, 3.6)
# The evidence charges a rival for every one of its terms that turns out small, and so rules out
# slow corrections too readily. Rivals are weighed by this power of it.
TEMPERING = 0.5


class CorrectedFits(Fits):
    """Fits whose priors, on the coefficients that have no name, are only guesses.

    The data cannot choose those or the tempering. So the error includes the shift on doubling the
    priors, and half the change between half and twice the tempering.
    """

    tempering = TEMPERING

    def measure(self, what: str | Array, plus: Array | None = None) -> Measured:
        guessed = np.isfinite(self._widths[0])
        guessed[: len(self.names)] = False
        values = np.vecdot(self._factors(what), self.coefficients)
        even, sharp = (softmax(factor * self.log_weights) @ values for factor in (1 / 2, 2))
        found = super().measure(what, plus).widened((sharp - even) / 2)
        return found.widened(self.prior_response(what, guessed) * np.log(2))


def logarithms(results: Iterable[Measured]) -> Sample:
    """Return the logarithms of independent, positive results."""
    value, error = np.reshape([(one.value, one.error) for one in results], (-1, 2)).T
    shifts = np.diag(error / value)
    return Sample(np.log(value), shifts, shifts**2, np.ones(len(value)))


def fit_corrected(
    sample: Sample,
    leading: Mapping[str, NDArray],
    rivals: Sequence[Sequence[NDArray]],
    **known: NDArray,
) -> Fits:
    """Fit a constant and the `leading` terms, averaged over rival lists of corrections.

    The terms `known` have coefficients of size 1 in every fit.
    """
    common = [*leading.values(), *known.values(), np.ones(len(sample.values))]
    held = [np.inf] * len(leading) + [1] * len(known) + [np.inf]
    designs = np.array([np.column_stack([*common, *terms]) for terms in rivals] * len(WIDTHS))
    widths = [held + [width] * len(terms) for width in WIDTHS for terms in rivals]
    return CorrectedFits(sample, designs, widths, [*leading, *known])
