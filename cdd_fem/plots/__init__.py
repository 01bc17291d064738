"""Pictures of a result. Nothing here is collective: under MPI, call it on one rank."""

from cdd_fem.plots.pictures import plot_result, render_field

__all__ = ["plot_result", "render_field"]
