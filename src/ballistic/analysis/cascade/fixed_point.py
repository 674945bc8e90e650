"""A critical point of two or more rivals, its exponents and its ratios, from steered cascades."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.limits import FEWEST_OCTAVES, Limits, Series
from ballistic.analysis.cascade.pools import DOUBT, Unbiased
from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.critical.point import MINOR_SHARE
from ballistic.analysis.fitting.corrections import SMALLEST_P_VALUE
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.result import series as labelled_series
from ballistic.analysis.fitting.status import OK, POOR_FIT, UNMET, Cause, Status

# For a fastest speed of 1.
PLATEAU_START = 1e6
# Fits start this many times, and the plateau that many, after the nearest velocities first meet.
FIT_AFTER_MEETING = 2.0**5
PLATEAU_AFTER_MEETING = 2.0**12
# A tilt has settled into its growing part after 2 levels. The later ones check that.
LAGS = (3, 4, 5)
LATER_LAGS = (6, 7, 8)
# The steering lags behind a critical ratio that drifts. A lag this large shows that it still does.
LARGEST_DEPARTURE = 0.1

DRIFTING = Status(
    "still in a crossover: the species' ratio keeps drifting; raise t_max", Cause.CROSSOVER
)
UNSTEERED = Status(
    "still in a crossover: three or more speeds remain, so a second direction may be unstable, "
    "and only one is steered; raise t_max, or move along the critical line",
    Cause.CROSSOVER,
)
UNRESOLVED = Status(
    "too noisy: the two rates of growth cannot be told apart; raise cascades", Cause.UNCERTAIN
)


@dataclass(frozen=True, slots=True, kw_only=True)
class FixedPoint:
    """What cascades of a large and a small pool say together."""

    #: The critical value of each varied parameter, minus the simulated one.
    shifts: list[Measured]
    alpha: Measured
    #: ν of each direction that is unstable, the one that grows fastest first.
    crossover_exponents: list[Measured]
    correction_exponent: Measured
    #: The speed, by index, that leads each rival at the end.
    leaders: list[int]
    #: ln of each other leader's concentration over the last one's, both directions together.
    log_ratios: list[Measured]
    #: What was subtracted from `alpha` for the finite pool.
    pool_bias: Measured
    #: How far the steering had moved the first rival's slope, on the plateau.
    steering_effect: float
    #: The earliest time of a fit, and the start of the plateau.
    first: float
    plateau: float
    p_value: float
    #: The local ``alpha``, and for each direction k, ``ratio_k`` and ``growth_k``, which is 1/ν.
    series: Mapping[str, Series]
    times: Array
    #: Rows of ln c on (row, speed, time).
    speeds: Array
    #: On (parameter, time): the derivative of the rivals' mean ln c.
    sensitivity: Array

    def local(self, name: str, key: str) -> xr.Dataset:
        """Return one of `series` on `time`, under a name."""
        return labelled_series(name, self.series[key].rows, time=self.series[key].scales)


def fixed_point(large: Trajectory, small: Trajectory, *, meeting_time: float) -> FixedPoint:
    """Estimate everything at the critical point. The trajectories share their jackknife rows."""
    times, middles, away = large.times, np.sqrt(2) * large.times[:-1], large.distance
    last = np.nan_to_num(large.speeds[0, :, -1], nan=-np.inf)
    leaders = np.where(large.members, last, -np.inf).argmax(axis=1).tolist()
    first, plateau, status = _fitted_times(large, leaders, meeting_time)
    slopes, pools = Unbiased.of(large.slopes, small.slopes), (large, small)
    ratios = [
        Unbiased.of(*(one.speeds[:, leader] - one.speeds[:, leaders[-1]] for one in pools))
        for leader in leaders[:-1]
    ]
    modes = _modes(large.magnification(LAGS)[0, middles[max(LAGS) :] >= plateau].mean(axis=0))
    growth, later = (
        list(map(Unbiased.of, *(local_growth(one, lags, modes) for one in pools)))
        for lags in (LAGS, LATER_LAGS)
    )
    series = {"alpha": Series(middles, slopes.rows)}
    for k, (ratio, rate) in enumerate(zip(ratios, growth, strict=True)):
        series[f"ratio_{k}"] = Series(times, ratio.rows)
        series[f"growth_{k}"] = Series(middles[max(LAGS) :], rate.rows, terms=1)
    limits = Limits(series, first=first, plateau=plateau)
    on_plateau = limits.plateau_weights("alpha")

    def judged(found: Measured) -> Measured:
        found = found.unless(True, status).unless(
            away[1:] @ on_plateau > LARGEST_DEPARTURE, DRIFTING
        )
        return found.unless(limits.p_value < SMALLEST_P_VALUE, POOR_FIT)

    def limit(name: str, values: Unbiased) -> Measured:
        weights = limits.plateau_weights(name)
        # The tilts were removed to first order; the second is as large as their square at most.
        found = limits.limit(name).widened(float(away[-len(weights) :] ** 2 @ weights))
        return judged(found.widened(DOUBT * values.bias[0] @ weights))

    def crossover_exponent(k: int) -> Measured:
        count, weights = later[k].rows.shape[1], limits.plateau_weights(f"growth_{k}")
        change = np.average(later[k].rows[0] - growth[k].rows[0, -count:], weights=weights[-count:])
        rate = limit(f"growth_{k}", growth[k]).widened(change).unless(modes is None, UNRESOLVED)
        return rate.mapped(1 / rate.value, rate.value**-2)

    return FixedPoint(
        shifts=_shifts(large, small),
        alpha=limit("alpha", slopes),
        crossover_exponents=[crossover_exponent(k) for k in range(len(growth))],
        correction_exponent=judged(limits.omega),
        leaders=leaders,
        log_ratios=[limit(f"ratio_{k}", ratio) for k, ratio in enumerate(ratios)],
        pool_bias=Measured.of(slopes.bias @ on_plateau),
        steering_effect=np.diff(large.departure[0, 0]) @ on_plateau / np.log(2),
        first=first,
        plateau=plateau,
        p_value=limits.p_value,
        series=series,
        times=times,
        speeds=Unbiased.of(large.speeds, small.speeds).rows,
        sensitivity=large.response[0, 0, :, : large.rivals].mean(axis=1),
    )


def local_growth(trajectory: Trajectory, lags: Sequence[int], modes: Array | None = None) -> Array:
    """Return, on (mode, row, level), log₂ of the factor by which a level magnifies each mode.

    The modes are the same for all levels, since one level's own eigenvalues would repel by noise.
    """
    steps = trajectory.magnification(lags)
    steps = steps if modes is None else np.linalg.inv(modes) @ steps @ modes
    return np.log2(np.maximum(np.einsum("rlmm->mrl", steps), 1e-3))


def _modes(magnification: Array) -> Array | None:
    """Return the directions that grow, the fastest first; None if noise has made them complex."""
    rates, modes = np.linalg.eig(magnification)
    # From NumPy 2.5 on, both are of a complex type even where they are real.
    return modes.real[:, np.argsort(-rates.real)] if np.isreal(rates).all() else None


def _shifts(large: Trajectory, small: Trajectory) -> list[Measured]:
    shift = Unbiased.of(large.shift, small.shift)
    # A level multiplies a departure u by 1 + g, with g below 1/3, and the next term is about g·u².
    second_order = large.distance**2 @ np.abs(large.leverage[0]).sum(axis=1) / 3
    doubts = np.hypot(second_order, DOUBT * shift.bias[0])
    return [Measured.of(shift.rows[:, k], systematic=doubt) for k, doubt in enumerate(doubts)]


def _fitted_times(
    trajectory: Trajectory, leaders: Sequence[int], meeting_time: float
) -> tuple[float, float, Status]:
    """Return where the fits and the plateau start: once all have met, and only leaders are left."""
    times, speeds = trajectory.times, np.nan_to_num(np.exp(trajectory.speeds))
    minor = np.delete(speeds, leaders, axis=1).sum(axis=1) / speeds[:, leaders].min(axis=1)
    first = max(times[0], FIT_AFTER_MEETING * meeting_time, *(2 * times[minor[0] > MINOR_SHARE]))
    plateau = max(PLATEAU_START, PLATEAU_AFTER_MEETING * meeting_time)
    latest = times[-1] / 2**FEWEST_OCTAVES
    rise = minor[:, -1] - minor[:, times <= latest][:, -1]
    crowded = first > latest or rise[0] > 3 * row_error(rise)
    status = UNMET if plateau > latest else UNSTEERED if crowded else OK
    return min(first, latest), min(max(first, plateau), latest), status
