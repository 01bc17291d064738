"""Read and check case files."""

from cdd_fem.case.case import Case
from cdd_fem.case.load import load_case
from cdd_fem.case.settings import setting

__all__ = ["Case", "load_case", "setting"]
