"""Fractal dimensions of the survivors, and of any set of points on a line."""

from ballistic.analysis.fractal.dimension import fit_fractal
from ballistic.analysis.fractal.point_sets import count_positions, fit_dimension, local_dimensions

__all__ = ["count_positions", "fit_dimension", "fit_fractal", "local_dimensions"]
