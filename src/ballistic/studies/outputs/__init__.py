"""A study's folder: its datasets, estimates, provenance and figures, under one manifest."""

from ballistic.studies.outputs.layout import ESTIMATES, FIGURES, PROVENANCE
from ballistic.studies.outputs.reading import StudyOutput, read_output
from ballistic.studies.outputs.table import read_estimates
from ballistic.studies.outputs.writing import write_result

__all__ = [
    "ESTIMATES",
    "FIGURES",
    "PROVENANCE",
    "StudyOutput",
    "read_estimates",
    "read_output",
    "write_result",
]
