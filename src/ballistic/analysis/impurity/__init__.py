"""The survival of one impurity, and its asymptotic laws."""

from ballistic.analysis.impurity.survival import direct_impurity, fast_impurity

__all__ = ["direct_impurity", "fast_impurity"]
