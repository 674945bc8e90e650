"""How one curve decays: slopes, exponents, amplitudes and what is left."""

from ballistic.analysis.decay.exponents import (
    amplitude_ratio,
    asymptotic_exponents,
)
from ballistic.analysis.decay.fates import final_concentration
from ballistic.analysis.decay.slopes import local_exponents, window_exponents

__all__ = [
    "amplitude_ratio",
    "asymptotic_exponents",
    "final_concentration",
    "local_exponents",
    "window_exponents",
]
