"""The kind `curves`, with its helpers."""

from ballistic.studies.kinds.curves.study import CurvesStudy

__all__ = ["CurvesStudy"]
