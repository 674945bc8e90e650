"""What remains of the steering in a result, for cascades that are held off the critical ratio."""

import numpy as np

from ballistic import theory
from ballistic.analysis.cascade.fixed_point import POSITION_REMAINDER, REMAINDERS
from ballistic.analysis.cascade.growth import LAGS, local_growth
from ballistic.analysis.cascade.trajectory import Trajectory, log_ratios
from ballistic.analysis.fitting.result import Measured
from ballistic.report.numbers import with_error
from ballistic.sampling import sample_replicas
from benchmarks.cascade import RIVALS, steered

T_MAX, POOL, CASCADES = 2.0**26, 2048, 48
LATE = slice(-12, None)
FACTORS = (0.75, 0.87, 1.0, 1.15, 1.33)


def main() -> None:
    print("Three velocities: each miss, and after the slash what the analysis allows for it")
    print(f"  {'aim':>5} {'u':>6}", *(f"{name:>22}" for name in ("α", "ln ratio", "1/ν", "p0")))
    for factor in FACTORS:
        counts = sample_replicas(steered("three velocities", POOL, T_MAX, factor), 0, CASCADES)
        (found,) = Trajectory.of_pools([counts], RIVALS)
        exact, away = theory.three_velocity(0.25, found.times), found.distance[LATE].mean()
        ratio = np.log(exact.stationary / exact.mover / 2).to_numpy()
        misses = {
            "alpha": found.slopes + np.diff(np.log2(exact.stationary * exact.mover)) / 2,
            "ratio": log_ratios(found.log_concentration, 1)[:, 0] - ratio,
            "growth": local_growth(found, LAGS)[0] - 1 / 3,
        }
        cells = [
            (misses[name][:, LATE].mean(axis=1), linear * away + square * away**2)
            for name, (linear, square) in REMAINDERS.items()
        ]
        worth = np.abs(found.leverage[:, 0, 0])
        cells.append((found.shift[:, 0], POSITION_REMAINDER * found.distance**2 @ worth))
        measured = ((Measured.of(rows), allowed) for rows, allowed in cells)
        texts = (f"{with_error(one.value, one.error)} / {allowed:.4f}" for one, allowed in measured)
        print(f"  {factor:5.2f} {away:6.3f}", *(f"{text:>22}" for text in texts))


if __name__ == "__main__":
    main()
