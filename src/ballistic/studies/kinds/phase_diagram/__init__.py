"""The kind `phase-diagram`, with its helpers."""

from ballistic.studies.kinds.phase_diagram.study import PhaseDiagram

__all__ = ["PhaseDiagram"]
