"""What is simulated: velocity distributions, laws of gaps, points and the time grid."""

from ballistic.model.canonical import canonical, whole_number
from ballistic.model.distribution import MAX_VELOCITIES, Distribution
from ballistic.model.mixture import SYMMETRIC_SPECIES, Mixture
from ballistic.model.point import Point
from ballistic.model.spacing import POISSON, Spacing
from ballistic.model.table import Reaction, Table
from ballistic.model.times import MAX_CASCADE_TIME, MAX_TIME, MIN_TIME, last_grid_time, time_grid
from ballistic.model.variant import PLAIN, Clusters, Coalescence, Variant, VelocityLaw

__all__ = [
    "MAX_CASCADE_TIME",
    "MAX_TIME",
    "MAX_VELOCITIES",
    "MIN_TIME",
    "PLAIN",
    "POISSON",
    "SYMMETRIC_SPECIES",
    "Clusters",
    "Coalescence",
    "Distribution",
    "Mixture",
    "Point",
    "Reaction",
    "Spacing",
    "Table",
    "Variant",
    "VelocityLaw",
    "canonical",
    "last_grid_time",
    "time_grid",
    "whole_number",
]
