"""The collapse of curves near a critical point onto scaling functions."""

from ballistic.analysis.collapse.crossover import fit_collapse

__all__ = ["fit_collapse"]
