"""Make the grid that a case asks for."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

from cdd_fem.mesh.box import box_cell, box_share, centred_box, cut_blocks
from cdd_fem.mesh.grid import Grid


def box_grid(
    comm: MPI.Comm,
    size: Sequence[float],
    cells: Sequence[int],
    degree: int = 2,
    cell: str | None = None,
    boundary: Mapping[str, str] | None = None,
) -> Grid:
    """Return a box centred on the origin, periodic where `boundary` says nothing else. Collective."""
    box = centred_box(size, cells, boundary or {})
    share = box_share(box, box_cell(len(size), cell), cut_blocks(box.cells, comm.size), comm.rank)
    return Grid(comm, share, degree, box)


def make_grid(case: Any, comm: MPI.Comm) -> Grid:
    """Return the spatial grid of a case. Collective."""
    domain = case.domain
    return box_grid(comm, domain.size, domain.cells, case.solver.degree, domain.cell, case.boundary)
