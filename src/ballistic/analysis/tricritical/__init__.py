"""The phases of the asymmetric model, and the point where they meet."""

from ballistic.analysis.tricritical.phases import leading_species
from ballistic.analysis.tricritical.point import tricritical_point

__all__ = ["leading_species", "tricritical_point"]
