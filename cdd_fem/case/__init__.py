"""Read and check case files."""

from cdd_fem.case.settings import setting

__all__ = ["setting"]
