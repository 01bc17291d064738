"""Write a run's folder, and open it again."""

from cdd_fem.results.result import Result, open_result

__all__ = ["Result", "open_result"]
