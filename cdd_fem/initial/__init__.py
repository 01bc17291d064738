"""Initial states: the harmonics of rho and q, and the slip, from which any continuum model starts."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from cdd_fem.errors import InputError, together
from cdd_fem.initial.site import Site, find_periods
from cdd_fem.initial.state import InitialState

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.mesh import Grid

__all__ = ["InitialState", "initial_state"]

# Module and function. Only the one in use is imported, which keeps start-up quick.
_SOURCES = {
    "loops": ("uniform", "uniform_loops"),
    "straight": ("uniform", "straight_lines"),
    "loop": ("loop", "single_loop"),
    "random": ("discrete", "random_loops"),
    "network": ("discrete", "from_network"),
    "lines": ("discrete", "given_lines"),
    "table": ("table", "from_table"),
    "result": ("result", "from_result"),
}


def initial_state(case: Case, grid: Grid, system_index: int = 0) -> InitialState:
    """The state that the case's [initial] section gives one slip system on this grid. Collective."""
    least = grid.cell_size / (grid.degree + 1) / 2
    if case.initial.kind != "loops" and (case.initial.width or least) < least:
        raise InputError(
            f"initial.width: lines smeared over {case.initial.width:.3g} m would fall between the nodes. "
            f"Give at least {least:.3g} m (better: the cell size, {grid.cell_size:.3g} m), or use more cells."
        )
    site = Site(case, grid, system_index, find_periods(grid))
    module, function = _SOURCES[case.initial.kind]
    with together(grid.comm):
        source = getattr(import_module(f"{__name__}.{module}"), function)(site)
        slip = source.slip(grid.points)
    return InitialState(grid, site.system, source, slip)
