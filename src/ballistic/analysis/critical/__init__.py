"""Where two species decay alike."""

from ballistic.analysis.critical.point import critical_point

__all__ = ["critical_point"]
