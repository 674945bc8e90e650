"""What the rate equations predict."""

from ballistic.analysis.mean_field.cases import check_closed_forms
from ballistic.analysis.mean_field.fates import mean_field_fates

__all__ = ["check_closed_forms", "mean_field_fates"]
