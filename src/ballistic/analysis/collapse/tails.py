"""Power laws far from the critical point: the tails of the scaling functions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ballistic.analysis.collapse.fit import Fit, Model, Parameter, fit_model, unknown_exponent
from ballistic.analysis.collapse.table import Table
from ballistic.analysis.collapse.windows import Finding, settle

# Powers (k, m) of the corrections z^(−k·w)·Δ^m, where z is the time in crossover times.
TERMS = ((1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1))
APPROACH = unknown_exponent("log_approach", 0.3, 2.0, 2)
# The prior size of a correction's coefficient.
CORRECTION_WIDTH = 1.0
# The windows open at these multiples of the crossover time.
STARTS = tuple(2.0**step for step in range(12))
MIN_CURVES = 3
# A local exponent that has passed this and still rises is taken to rise for ever.
STEEP = 1.5
FARTHER = "raise t_max, or add values farther from the critical point"


@dataclass(frozen=True, slots=True)
class Tail:
    """The exponents of c ∝ t^(−decay)·|Δ|^distance."""

    decay: Finding
    distance: Finding


def fit_tail(table: Table, rows: NDArray, age: NDArray, critical: Finding) -> Tail:
    """Fit one group on one side. `age` is each row's time over its curve's crossover time."""
    if _steepens(table, rows, age):
        return _no_tail("faster than a power: the local exponent keeps rising")

    def fit_from(start: float) -> Fit | None:
        chosen = rows & (age >= start)
        control, time, z = table.control[chosen], table.scale[chosen], age[chosen]
        if len(np.unique(control)) < MIN_CURVES or len(np.unique(time)) < MIN_CURVES:
            return None

        def design(nonlinear: NDArray) -> NDArray:
            delta, approach = np.abs(control - nonlinear[0]), z ** -np.exp(nonlinear[1])
            corrections = (approach**k * (delta / critical.value) ** m for k, m in TERMS)
            return np.column_stack([np.log(time), np.log(delta), np.ones_like(z), *corrections])

        widths = np.array([np.inf] * 3 + [CORRECTION_WIDTH] * len(TERMS))
        held, names = (held_critical(critical, control),), ("slope", "distance")
        return fit_model(table, Model(chosen, design, held, widths, names, APPROACH))

    settled = settle(STARTS, fit_from)
    if settled is None:
        return _no_tail(f"too few curves pass the crossover; {FARTHER}")
    misfit = f"no power law fits yet; {FARTHER}"
    return Tail(-settled.finding("slope", misfit), settled.finding("distance", misfit))


def fit_distance_law(
    table: Table, critical: Finding, too_few: str, width: float = CORRECTION_WIDTH
) -> Finding:
    """Return the exponent of y ∝ |Δ|^β, from a table with one row per value of the control.

    With fewer than four rows there is no value, and the status is `too_few`. `width` is the
    prior size of the coefficients of the analytic corrections.
    """
    distance = np.abs(table.control - critical.value)

    def fit_from(farthest: float) -> Fit | None:
        chosen = distance <= farthest
        control = table.control[chosen]
        if len(control) < MIN_CURVES:
            return None

        def design(nonlinear: NDArray) -> NDArray:
            delta = np.abs(control - nonlinear[0])
            return np.column_stack([np.log(delta), np.vander(delta / critical.value, 4, True)])

        widths = np.array([np.inf] * 2 + [width] * 3)
        model = Model(chosen, design, (held_critical(critical, control),), widths, ("distance",))
        return fit_model(table, model, min_spare_rows=0)

    settled = settle(sorted(distance, reverse=True), fit_from)
    if settled is None:
        return Finding.none(too_few)
    return settled.finding("distance", "no power law fits; add values nearer the critical point")


def held_critical(critical: Finding, control: NDArray) -> Parameter:
    """Return the critical point as a parameter that may move within its error."""
    room = 0.9 * np.abs(control - critical.value).min()
    value = critical.value
    return Parameter("critical", value, value - room, value + room, value, critical.error)


def _steepens(table: Table, rows: NDArray, age: NDArray) -> bool:
    """Return whether the curve that gets farthest past its crossover ends steep and steepening."""
    if not rows.any():
        return False
    curve = rows & (table.control == table.control[rows][np.argmax(age[rows])])
    exponents = -np.diff(table.value[curve]) / np.diff(np.log(table.scale[curve]))
    return len(exponents) > 3 and exponents[-2:].mean() > max(STEEP, exponents[-4:-2].mean())


def _no_tail(status: str) -> Tail:
    return Tail(Finding.none(status), Finding.none(status))
