"""The kind `triple-point`, with its helpers."""

from ballistic.studies.kinds.triple_point.study import TriplePointStudy

__all__ = ["TriplePointStudy"]
