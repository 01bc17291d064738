"""Read and check case files."""

from cdd_fem.case.case import Case
from cdd_fem.case.limits import enforce_limits, estimate
from cdd_fem.case.load import load_case
from cdd_fem.case.settings import setting
from cdd_fem.case.table import read_table

__all__ = ["Case", "enforce_limits", "estimate", "load_case", "read_table", "setting"]
