"""Grids under mpirun. Run as a script, this file measures on all ranks and saves the figures."""

import sys
from pathlib import Path

import numpy as np
import pytest
from launch import python
from mesh_files import jittered_box
from mpi4py import MPI

from cdd_fem import InputError
from cdd_fem.mesh import box_grid, gmsh_grid, phase_grid
from cdd_fem.mesh.sampling import Sampler
from cdd_fem.mesh.smoothing import smooth, wall_taper

SIDES = {"x_min": "impenetrable", "x_max": "open"}
CELLS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
# Widths on either side of the switch to multigrid; None stands for the taper.
SMOOTHED = {"triangle": 0.2e-6, "quadrilateral": 3e-6, "tetrahedron": None, "box hexahedron": None}


def measure(folder):
    from dolfinx.mesh import exterior_facet_indices  # only after MPI has been loaded

    comm = MPI.COMM_WORLD

    def ordered(keys, values):
        return np.concatenate(comm.allgather(values))[np.concatenate(comm.allgather(keys)).argsort()]

    grids = {f"box {c}": box_grid(comm, [1e-6] * d, [4, 5, 3][:d], 2, c, SIDES) for c, d in CELLS.items()}
    grids |= {cell: gmsh_grid(comm, folder / f"{cell}.msh", 1e-6, 2, SIDES) for cell in list(CELLS)[1:]}
    figures = {}
    for name, grid in grids.items():
        topology, ids = grid.mesh.topology, grid.cell_ids[: grid.cell_count]
        outer = np.union1d(grid.open_facets, grid.wall_facets)
        owned = outer[outer < topology.index_map(grid.dim - 1).size_local]
        assert np.array_equal(owned, exterior_facet_indices(topology))
        nodal_ids = ids[:, None].repeat(grid.element.dim, axis=1)
        assert (grid.cell_ids == grid.function(nodal_ids).x.array[grid.space.dofmap.list].T).all()

        sampler = Sampler(grid, (np.indices([13] * grid.dim).reshape(grid.dim, -1).T / 12 - 0.5) * 1e-6)
        assert np.array_equal(ordered(sampler.inside, sampler.inside), np.arange(13**grid.dim))
        figures[f"{name} samples"] = ordered(sampler.inside, sampler(nodal_ids))
        figures[f"{name} entities"] = [topology.index_map(d).size_global for d in (0, grid.dim - 1, grid.dim)]
        figures[f"{name} measures"] = [grid.volume / 1e-6**grid.dim, *grid.mean(1e12 * grid.points**2)]
        if name in SMOOTHED:
            width = SMOOTHED[name]
            values, gradient = smooth(grid, ids % 3, width) if width else wall_taper(grid, 0.4e-6)
            figures[f"{name} smoothed"] = ordered(ids, np.dstack([values, 1e-7 * gradient]))

    base = grids["box quadrilateral"]
    phase = phase_grid(base, 4)
    assert abs(phase.columns(phase.grid.points)[..., :2] - base.points[:, :, None]).max() < 1e-20

    with pytest.raises(InputError, match="boundary groups"):
        gmsh_grid(comm, folder / "triangle.msh", 1, boundary={"rim": "open"})
    with pytest.raises(InputError, match="does not exist"):
        gmsh_grid(comm, folder / "absent.msh", 1)
    if comm.size == 3:
        with pytest.raises(InputError, match="among 3 ranks"):
            box_grid(comm, [1], [2], boundary=SIDES)
        with pytest.raises(InputError, match="among 3 ranks"):
            gmsh_grid(comm, folder / "two.msh", 1)
    else:
        assert gmsh_grid(comm, folder / "two.msh", 1).volume == pytest.approx(1)
    if comm.rank == 0:
        np.savez(folder / f"{comm.size}.npz", **figures)


def test_one_two_and_three_ranks_agree(tmp_path):
    for cell in list(CELLS)[1:]:
        jittered_box(cell, [4] * CELLS[cell]).write(tmp_path / f"{cell}.msh")
    jittered_box("triangle", (1, 1), periodic="").write(tmp_path / "two.msh")
    for ranks in (1, 2, 3):
        python("-m", "mpi4py", __file__, tmp_path, ranks=ranks, cwd=Path(__file__).parent)
    serial = np.load(tmp_path / "1.npz")
    for ranks in (2, 3):
        for name, values in np.load(tmp_path / f"{ranks}.npz").items():
            np.testing.assert_allclose(values, serial[name], rtol=1e-12, atol=1e-12, err_msg=name)


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
