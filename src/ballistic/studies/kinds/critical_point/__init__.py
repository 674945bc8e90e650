"""The kind `critical-point`, with its helpers."""

from ballistic.studies.kinds.critical_point.study import CriticalPointStudy

__all__ = ["CriticalPointStudy"]
