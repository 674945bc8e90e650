"""The kind `fractal`, with its helpers."""

from ballistic.studies.kinds.fractal.study import FractalStudy

__all__ = ["FractalStudy"]
