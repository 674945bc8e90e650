"""The bias of a steered cascade against the size of its pool, where the answer is known."""

import numpy as np

from ballistic import theory
from ballistic.analysis.cascade.growth import LAGS, local_growth
from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.result import Measured
from ballistic.report.numbers import with_error
from ballistic.sampling import Request
from ballistic.studies import InProcess, Source
from benchmarks.cascade import RIVALS, steered

T_MAX = 2.0**24
LAST_LEVELS = 6
#: The cascades at each size of the first pool.
CASCADES = {64: 1500, 128: 800, 256: 500, 512: 300}


def main(source: Source | None = None) -> None:
    print(f"Three velocities, over the last {LAST_LEVELS} levels to t = {T_MAX:.1e}")
    print(f"  {'mean pool M':>11} {'bias of α':>22} {'times M':>14} {'bias of 1/ν, times M':>22}")
    for pool, count in CASCADES.items():
        request = Request(steered("three velocities", pool, T_MAX), count)
        (counts,) = (source or InProcess()).fetch([request])
        (trajectory,) = Trajectory.of_pools([counts], RIVALS)
        exact = theory.three_velocity(0.25, trajectory.times)
        slopes = -np.diff(np.log2(exact.stationary * exact.mover).to_numpy()) / 2
        size = 1 / np.mean(1 / counts["pool"].to_numpy()[:, -LAST_LEVELS:])
        alpha, growth = (
            misses[:, -LAST_LEVELS:].mean(axis=1)
            for misses in (trajectory.slopes - slopes, local_growth(trajectory, LAGS)[0] - 1 / 3)
        )
        found = map(Measured.of, (alpha, alpha * size, growth * size))
        cells = (with_error(one.value, one.error) for one in found)
        print("  {:11.0f} {:>22} {:>14} {:>22}".format(size, *cells))


if __name__ == "__main__":
    main()
