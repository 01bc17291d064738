"""Boxes and Gmsh meshes as DOLFINx meshes with a nodal DG space."""

from mpi4py import MPI  # noqa: F401  (loads the MPI library, which DOLFINx needs first)

from cdd_fem.mesh.box import Box
from cdd_fem.mesh.build import box_grid, make_grid
from cdd_fem.mesh.grid import Grid
from cdd_fem.mesh.phase import PhaseGrid, phase_grid

__all__ = ["Box", "Grid", "PhaseGrid", "box_grid", "make_grid", "phase_grid"]
