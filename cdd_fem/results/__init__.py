"""Write a run's folder, and open it again."""

from cdd_fem.results.formats import FORMAT_VERSION
from cdd_fem.results.result import Result, open_result

__all__ = ["FORMAT_VERSION", "Result", "open_result"]
