"""The documented import path of the estimators for any set of points."""

from ballistic.analysis.fractal.point_sets import count_positions, fit_dimension, local_dimensions

__all__ = ["count_positions", "fit_dimension", "local_dimensions"]
