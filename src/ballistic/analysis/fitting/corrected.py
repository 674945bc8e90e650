"""Leading terms fitted beside corrections of unknown size."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.sample import Sample

# The prior sizes of a correction's coefficient, over which fits are averaged.
WIDTHS = (0.4, 1.2, 3.6)
# The evidence charges a rival for every one of its terms that turns out small, and so rules out
# slow corrections too readily. Rivals are weighed by this power of it.
TEMPERING = 0.5


def tempered(fits: Fits) -> Fits:
    fits.log_weights = TEMPERING * fits.log_weights
    return fits


def logarithms(results: Iterable[Measured]) -> Sample:
    """Return the logarithms of independent, positive results."""
    value, error = np.reshape([(one.value, one.error) for one in results], (-1, 2)).T
    shifts = np.diag(error / value)
    return Sample(np.log(value), shifts, shifts**2, np.ones(len(value)))


def fit_corrected(
    sample: Sample,
    leading: Mapping[str, NDArray],
    rivals: Sequence[Sequence[NDArray]],
    known: Sequence[NDArray] = (),
) -> Fits:
    """Fit a constant and the `leading` terms, averaged over rival lists of corrections.

    The terms `known` have coefficients of size 1 in every fit.
    """
    common = [*leading.values(), np.ones(len(sample.values)), *known]
    held = [np.inf] * (len(leading) + 1) + [1] * len(known)
    designs = np.array([np.column_stack([*common, *terms]) for terms in rivals] * len(WIDTHS))
    widths = [held + [width] * len(terms) for width in WIDTHS for terms in rivals]
    return tempered(Fits(sample, designs, widths, list(leading)))
