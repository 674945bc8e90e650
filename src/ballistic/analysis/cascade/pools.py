"""The bias of a finite pool, measured by a second set of cascades with a smaller one."""

from dataclasses import dataclass
from typing import Self

from ballistic.analysis.fitting.resampling import Array

# The bias follows 1 / pool to within this share of itself, as the benchmark `pool_bias` shows.
DOUBT = 0.25


@dataclass(frozen=True, slots=True)
class Unbiased:
    """A quantity at an infinite pool, and what was subtracted from the large pool's to get it."""

    rows: Array
    bias: Array

    @classmethod
    def of(cls, large: Array, small: Array, ratio: Array | float) -> Self:
        """Extrapolate linearly in 1 / pool, so that the bias's own noise enters every row."""
        bias = (small - large) / (ratio - 1)
        return cls(large - bias, bias)
