"""The scaling form that is fitted, with its corrections.

With s the time or length, Δ = control − critical and x = Δ·s^(1/ν), each group's curve is

    ln y = slope·ln s + β·ln Δ + Σ s^(−kω−n)·Δ^m·P_kmn(x).

The term k = m = n = 0 is the logarithm of the scaling function. Those with k > 0 come from an
irrelevant variable, those with m > 0 from the smooth dependence of the scaling field and amplitudes
on Δ, and n = 1 from the arbitrary origin of s. Each P is a polynomial. β is present only for data
on one side.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from ballistic.analysis.collapse.fit import Fit, Model, Parameter, fit_model, unknown_exponent
from ballistic.analysis.collapse.table import Table
from ballistic.analysis.collapse.windows import Settled, settle

# The fewest distinct values of the control parameter, and of the scale, that are fitted.
MIN_VALUES = 4
CROSSOVER_RANGE = (0.5, 10.0)
# A correction slower than this changes too little over a few decades to be told from the main term.
CORRECTION = unknown_exponent("log_correction", 0.2, 1.6, 3)


# Each term as (k, m, n, degree of P): every correction up to third order, and the first in 1/s.
TERMS = (
    (0, 0, 0, 11),
    *((k, m, 0, 8 - 2 * (k + m)) for k in range(4) for m in range(4) if 0 < k + m < 4),
    (0, 0, 1, 3),
)
# The Chebyshev coefficients of a smooth function fall geometrically, and so do their priors.
# Without priors, huge corrections that nearly cancel can stand in for the leading term.
CORRECTION_WIDTH = 1.5
SMOOTHNESS = 0.6
# The scaling function itself is held far more loosely, and its first coefficients not at all.
LEADING_WIDTH = 20.0
FREE_COEFFICIENTS = 3


@dataclass(frozen=True, slots=True)
class Ansatz:
    """The scaling form, with first guesses taken from the data.

    Δ is measured against `critical.start`, the natural size of the control parameter.
    """

    critical: Parameter
    crossover: Parameter
    one_sided: bool = False

    def settle(self, table: Table, rows: NDArray) -> Settled | None:
        """Fit these rows, leaving out as many of the smallest scales as the fit calls for."""
        starts = list(np.unique(table.scale))
        return settle(starts, lambda start: self.fit(table, rows & (table.scale >= start)))

    def fit(self, table: Table, rows: NDArray) -> Fit | None:
        """Fit `slope`, `critical`, `crossover`, `log_correction` and, for one side, `beta`."""
        control, scale, group = table.control[rows], table.scale[rows], table.group[rows]
        if min(len(np.unique(control)), len(np.unique(scale))) < MIN_VALUES:
            return None
        members = [(group == one)[:, None] for one in np.unique(group)]
        names = ("slope", "beta") if self.one_sided else ("slope",)

        def design(nonlinear: NDArray) -> NDArray:
            critical, crossover, log_correction = nonlinear
            delta = control - critical
            shapes = self._shapes(delta, scale, crossover, np.exp(log_correction))
            leading = [np.log(scale), np.log(delta)] if self.one_sided else [np.log(scale)]
            return np.column_stack([*leading, *(shapes * member for member in members)])

        widths = np.concatenate([np.full(len(names), np.inf), *[_widths()] * len(members)])
        parameters = (self.critical, self.crossover)
        return fit_model(table, Model(rows, design, parameters, widths, names, CORRECTION))

    def _shapes(self, delta: NDArray, scale: NDArray, nu: float, omega: float) -> NDArray:
        x = delta * scale ** (1 / nu)
        polynomials = chebvander((2 * x - x.max() - x.min()) / np.ptp(x), TERMS[0][-1])
        irrelevant, field = scale**-omega, delta / self.critical.start
        return np.hstack(
            [
                polynomials[:, : degree + 1] * (irrelevant**k * field**m / scale**n)[:, None]
                for k, m, n, degree in TERMS
            ]
        )


def _widths() -> NDArray:
    widths = [CORRECTION_WIDTH * SMOOTHNESS ** np.arange(degree + 1) for *_, degree in TERMS]
    widths[0] *= LEADING_WIDTH / CORRECTION_WIDTH
    widths[0][:FREE_COEFFICIENTS] = np.inf
    return np.concatenate(widths)
