"""The kind `collapse`, with its helpers."""

from ballistic.studies.kinds.collapse.study import CollapseStudy

__all__ = ["CollapseStudy"]
