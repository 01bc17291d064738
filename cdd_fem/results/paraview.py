"""The files for ParaView: each rank writes its own cells and lines, and rank 0 the lists of them."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

import basix
import numpy as np
from dolfinx.cpp.io import perm_vtk

from cdd_fem.mesh.cells import vertex_shapes
from cdd_fem.results import vtk
from cdd_fem.results.files import remove_numbered, writing
from cdd_fem.results.formats import COLLECTIONS
from cdd_fem.solver import Composite, Field, Snapshot

if TYPE_CHECKING:
    from cdd_fem.mesh import Grid

LAGRANGE_CELLS = {"interval": 68, "triangle": 69, "quadrilateral": 70, "tetrahedron": 71, "hexahedron": 72}
POLY_LINE = 4


class LagrangeCells:
    """The owned cells as VTK's Lagrange cells, which hold each polynomial exactly, jumps included."""

    def __init__(self, grid: Grid) -> None:
        cell, family = grid.mesh.basix_cell(), basix.ElementFamily.P
        nodes = basix.create_element(family, cell, grid.degree, basix.LagrangeVariant.equispaced).points
        nodes = nodes[np.argsort(perm_vtk(grid.mesh.topology.cell_type, len(nodes)))]
        self.cell_type = LAGRANGE_CELLS[grid.cell]
        self.sizes = np.full(grid.cell_count, len(nodes))
        self._shape = (grid.cell_count, len(nodes))
        self._basis = grid.element.tabulate(0, nodes)[0]
        self._shapes = vertex_shapes(grid.cell, nodes)
        self._vertices = grid.vertices[: grid.cell_count]

    def points(self) -> vtk.Deferred:
        padding = ((0, 0), (0, 0), (0, 3 - self._vertices.shape[2]))
        return vtk.Deferred(
            (*self._shape, 3), lambda cells: np.pad(self._shapes @ self._vertices[cells], padding)
        )

    def values(self, field: Field | Composite) -> vtk.Deferred:
        def rows(cells: slice) -> np.ndarray:
            return field.mapped(lambda nodal: self._interpolate(nodal[cells]))

        return vtk.Deferred((*self._shape, prod(field.sizes)), rows)

    def _interpolate(self, nodal: np.ndarray) -> np.ndarray:
        return (self._basis @ nodal.reshape(*nodal.shape[:2], -1)).reshape(-1, *nodal.shape[2:])


class ParaviewWriter:
    def __init__(self, directory: Path, grid: Grid) -> None:
        self._directory, self._grid, self._cells = directory, grid, LagrangeCells(grid)

    def write(self, times: Sequence[float], snapshot: Snapshot, rho_phi: np.ndarray | None) -> None:
        """Write the output at the last of `times`. `rho_phi` is rho(x, phi) of a 1D run, on rank 0 alone."""
        cells, comm = self._cells, self._grid.comm
        arrays = {name: cells.values(field) for name, field in snapshot.fields.items()}
        self._write_pieces("fields", times, cells.points(), cells.sizes, cells.cell_type, arrays)
        if snapshot.lines is not None:
            points = np.concatenate([np.empty((0, 3)), *snapshot.lines])
            sizes = np.array([len(line) for line in snapshot.lines])
            self._write_pieces("lines", times, points, sizes, POLY_LINE, {})
        with writing(comm, self._directory):
            if rho_phi is not None:
                self._write_orientation(times, rho_phi)

    def _write_pieces(
        self,
        name: str,
        times: Sequence[float],
        points: vtk.Array,
        sizes: np.ndarray,
        cell_type: int,
        arrays: vtk.Arrays,
    ) -> None:
        comm, folder, stem = self._grid.comm, self._directory / name, f"{len(times) - 1:06d}"
        piece = f"{stem}_{comm.rank}.vtu" if len(sizes) or comm.rank == 0 else None
        with writing(comm, self._directory):
            if piece:
                vtk.write_piece(folder / piece, points, sizes, cell_type, arrays)
        pieces = comm.gather(piece)
        with writing(comm, self._directory):
            if pieces:
                vtk.write_index(folder / f"{stem}.pvtu", [piece for piece in pieces if piece], arrays)
                _list_outputs(self._directory, name, times)

    def _write_orientation(self, times: Sequence[float], rho_phi: np.ndarray) -> None:
        # Metres beside radians would give a picture with no width, so one turn is as long as the box.
        low, high = self._grid.bounds[:, 0]
        path = self._directory / "orientation" / f"{len(times) - 1:06d}.vti"
        arrays = {"rho_phi": rho_phi.astype(np.float32)}  # to look at; result.nc has every digit
        vtk.write_image(path, (low, 0.0), [(high - low) / count for count in rho_phi.shape], arrays)
        _list_outputs(self._directory, "orientation", times)


def rewind_collections(directory: Path, times: Sequence[float]) -> None:
    """Drop all outputs but the first, which are at `times`."""
    for name in COLLECTIONS:
        if not times:
            (directory / f"{name}.pvd").unlink(missing_ok=True)
        elif (directory / f"{name}.pvd").exists():
            _list_outputs(directory, name, times)
        remove_numbered(directory / name, keep=range(len(times)))


def _list_outputs(directory: Path, name: str, times: Sequence[float]) -> None:
    suffix = "vti" if name == "orientation" else "pvtu"
    files = {f"{name}/{index:06d}.{suffix}": time for index, time in enumerate(times)}
    vtk.write_collection(directory / f"{name}.pvd", files)
