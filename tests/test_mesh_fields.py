"""Sampling, smoothing and the taper at walls, against closed forms."""

import numpy as np
import pytest
from launch import ROOT
from mesh_files import jittered_box
from mpi4py import MPI

from cdd_fem.mesh import box_grid, gmsh_grid, sampling
from cdd_fem.mesh.sampling import Sampler
from cdd_fem.mesh.smoothing import smooth, wall_taper

SELF = MPI.COMM_SELF
CELLS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


@pytest.mark.parametrize("cell", CELLS)
def test_samples_of_a_quadratic_are_exact(cell, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "CHUNK", 500)
    monkeypatch.setattr(sampling, "KEPT_BYTES", 50_000)
    dim = CELLS[cell]
    grids = [box_grid(SELF, [1e-6] * dim, [4] * dim, cell=cell)]
    if dim > 1:
        grids.append(gmsh_grid(SELF, jittered_box(cell, [4] * dim).write(tmp_path / "a.msh"), 1e-6))

    def field(x):
        return (1 + 1j) * (1e6 * x[..., None] + 0.3) * (1e6 * x[..., None, :] - 0.2)

    for grid in grids:
        scattered = np.random.default_rng(0).uniform(-0.6e-6, 0.6e-6, (2000, dim))
        points = np.vstack([scattered, grid.vertices.reshape(-1, dim)])
        sampler = Sampler(grid, points)
        assert sampler.inside.tolist() == np.flatnonzero((abs(points) <= 0.5000001e-6).all(axis=1)).tolist()
        for _ in range(2):
            np.testing.assert_allclose(sampler(field(grid.points)), field(points[sampler.inside]), atol=1e-12)
        # A polynomial would be right from any cell; this shows that each point is in its own.
        numbers = np.arange(grid.cell_count)
        found = Sampler(grid, grid.vertices.mean(axis=1))(numbers[:, None].repeat(grid.element.dim, axis=1))
        np.testing.assert_allclose(found, numbers, atol=1e-10)


def test_points_outside_belong_to_nobody():
    grain = gmsh_grid(SELF, ROOT / "meshes/hexagonal_grain.msh", 1)
    for grid in (grain, box_grid(SELF, [1, 1], [3, 3])):
        sampler = Sampler(grid, [[0.9, 0.8], [np.nan, 0]])
        assert sampler(grid.points).shape == (0, 2)


def stripes(x, width):
    """The smoothed indicator of x > 0 with period 1, and its slope."""
    phase, damping = (abs(x) - 0.25) / width, 2 * np.cosh(0.25 / width)
    return 0.5 + np.sign(x) * (0.5 - np.cosh(phase) / damping), -np.sinh(phase) / (width * damping)


@pytest.mark.parametrize("width", [0.05, 0.3])
@pytest.mark.parametrize("metre", [1, 1e-9])
def test_smoothed_stripes_match_the_closed_form(width, metre):
    grid = box_grid(SELF, [metre], [200])
    x = grid.points[..., 0] / metre
    u, gradient = smooth(grid, np.where(x[:, 0] > 0, 5e12, -1e12), width * metre)
    exact, slope = stripes(x, width)
    np.testing.assert_allclose((u + 1e12) / 6e12, exact, atol=1e-5)
    np.testing.assert_allclose(gradient[..., 0] * metre / 6e12, slope, atol=1e-3 * slope.max())


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_smoothing_crosses_the_seam_of_an_irregular_mesh(cell, tmp_path):
    grid = gmsh_grid(SELF, jittered_box(cell, (20, 20)).write(tmp_path / "a.msh"), 1e-6)
    u, gradient = smooth(grid, grid.regions["east"], 0.1e-6)
    exact, slope = stripes(1e6 * grid.points[..., 0], 0.1)
    np.testing.assert_allclose(u, exact, atol=2e-3)
    np.testing.assert_allclose(1e-6 * gradient, slope[..., None] * [1, 0], atol=0.05 * slope.max())


def test_too_narrow_a_width_stays_bounded_and_continuous():
    grid = box_grid(SELF, [1, 1], [6, 6], cell="triangle")
    u, _ = smooth(grid, 2 + (grid.cell_ids == 0), 1e-6)
    assert 2 <= u.min() < 2.001 and 2.3 < u.max() <= 3
    _, first, place = np.unique((12 * grid.points).round().reshape(-1, 2) % 12, True, True, axis=0)
    np.testing.assert_allclose(u.ravel(), u.ravel()[first][place], atol=1e-13)


def test_a_constant_stays_constant():
    u, gradient = smooth(box_grid(SELF, [1], [5]), np.full(5, 7.0), 0.2)
    assert (u == 7).all() and (gradient == 0).all()


@pytest.mark.parametrize("cell, degree", [("interval", 2), ("quadrilateral", 2), ("hexahedron", 3)])
def test_the_taper_is_a_parabola_beside_a_flat_wall(cell, degree):
    dim = CELLS[cell]
    sides = {"x_min": "open", "x_max": "impenetrable"}
    grid = box_grid(SELF, [1e-6] * dim, [20, 3, 3][:dim], degree, cell, sides)
    taper, gradient = wall_taper(grid, 0.1e-6)
    rest = (1e7 * grid.points[..., 0] - 4).clip(min=0)
    np.testing.assert_allclose(taper, 1 - rest**2, atol=5e-3)
    np.testing.assert_allclose(1e-7 * gradient, -2 * rest[..., None] * np.eye(dim)[0], atol=0.05)


def test_the_taper_is_zero_on_the_walls_of_a_grain_and_one_inside():
    grid = gmsh_grid(SELF, ROOT / "meshes/hexagonal_grain.msh", 1e-6, boundary={"default": "impenetrable"})
    taper, _ = wall_taper(grid, 0.12e-6)
    normals = np.exp(1j * np.pi * (np.arange(6) + 0.5) / 3)
    distance = np.sqrt(0.75) - (1e6 * grid.points @ [normals.real, normals.imag]).max(axis=-1)
    assert taper[distance < 1e-9].max() < 1e-14 and taper[distance > 1e-9].min() > 0.1
    assert taper[distance > 0.2].min() > 1 - 1e-14 and taper.max() <= 1
