"""Initial states: the harmonics of rho and q, and the slip, from which any continuum model starts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cdd_fem.initial.loops import single_loop, uniform_loops
from cdd_fem.initial.state import InitialState

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.mesh import Grid

__all__ = ["InitialState", "initial_state"]

KINDS = {"loops": uniform_loops, "loop": single_loop}


def initial_state(case: Case, grid: Grid, system_index: int = 0) -> InitialState:
    """The state that the case's [initial] section gives one slip system on this grid. Collective."""
    return KINDS[case.initial.kind](case, grid, system_index)
