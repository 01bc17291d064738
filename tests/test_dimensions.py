"""Two and three dimensions, held to the solution in one and to the geometry of a loop."""

import numpy as np
import pytest
from cases import BURGERS, DENSITY, INCLINED, RADIUS, case, fields_at, l1_error, start, wave, wave_speed
from mesh_files import periodic_square

from cdd_fem.exact import ray_solution

TIME = 4e-9


def rotated_error(solver, across, stretch):
    """`across` is the sum of coordinates that v depends on; it grows at `stretch` along the slip plane."""
    period = 2e-6 / stretch
    s = np.linspace(-period / 2, period / 2, 1024, endpoint=False)
    wanted = ray_solution(
        lambda x: wave_speed(x, period), period, DENSITY, RADIUS, BURGERS, [TIME], s
    ).profiles
    fields = fields_at(solver, TIME)
    return max(
        l1_error(solver.grid, fields[name], np.interp(across / stretch, s, wanted[name][0], period=period))
        for name in ("rho_total", "slip")
    )


@pytest.mark.parametrize(
    ("model", "options", "domain"),
    [
        ("cddn", {"order": 16}, {}),
        ("cddn", {"order": 16}, {"cell": "triangle"}),
        ("hdcdd", {}, {"angles": 16}),
    ],
)
def test_a_diagonal_velocity_gives_the_rotated_solution(model, options, domain):
    solver = start(case(model, [16, 16], wave("x", "y"), options=options, domain=domain))
    assert rotated_error(solver, solver.grid.points.sum(axis=-1), np.sqrt(2)) < 0.01


def test_the_same_on_a_periodic_gmsh_mesh(tmp_path):
    path = periodic_square(tmp_path / "square.msh", cells=16, side=2.0)
    solver = start(case("cddn", path, wave("x", "y"), options={"order": 16}))
    assert rotated_error(solver, solver.grid.points.sum(axis=-1), np.sqrt(2)) < 0.01


def test_an_inclined_slip_plane_gives_the_rotated_solution():
    solver = start(case("cddn", [12, 3, 3], wave("x"), options={"order": 16}, slip=INCLINED))
    assert rotated_error(solver, solver.grid.points[..., 0], np.sqrt(2 / 3)) < 0.01


@pytest.mark.parametrize("model", ["cdd2", "cdd1", "acharya"])
@pytest.mark.parametrize("dim", [2, 3])
def test_nonlinear_models_equal_their_own_result_in_one_dimension(model, dim):
    same = {"options": {"diffusion": 1e-8}}
    if dim == 2:
        solver, stretch = start(case(model, [24, 24], wave("x", "y"), **same)), np.sqrt(2)
    else:
        solver, stretch = start(case(model, [24, 3, 3], wave("x"), slip=INCLINED, **same)), np.sqrt(2 / 3)
    across = solver.grid.points[..., : 4 - dim].sum(axis=-1) / stretch
    period = 2e-6 / stretch
    line = start(case(model, [64], wave("x", period=period), period, **same))
    order = line.grid.points.ravel().argsort()
    for name in ("rho_total", "slip"):
        x, wanted = line.grid.points.ravel()[order], fields_at(line, TIME)[name].ravel()[order]
        assert (
            l1_error(solver.grid, fields_at(solver, TIME)[name], np.interp(across, x, wanted, period=period))
            < 0.01
        )


def test_arsenlis_treats_edges_and_screws_alike():
    along_x = fields_at(start(case("arsenlis", [12, 3], wave("x"))), 2e-9)
    along_y = fields_at(start(case("arsenlis", [3, 12], wave("y"))), 2e-9)
    for one, other, sign in [
        ("rho_edge", "rho_screw", 1),
        ("gnd_edge", "gnd_screw", -1),
        ("slip", "slip", 1),
    ]:
        a, b = np.sort(along_x[one], axis=None), np.sort(sign * along_y[other], axis=None)
        assert np.ptp(a) > 0.1 * abs(a).max()
        np.testing.assert_allclose(a, b, atol=1e-9 * abs(a).max())


@pytest.mark.parametrize(
    ("model", "options", "domain"),
    [("cddn", {"order": 16}, {}), ("cdd2", {}, {}), ("hdcdd", {}, {"angles": 16})],
)
def test_a_smeared_loop_expands_and_stays_round(model, options, domain):
    initial = {"kind": "loop", "radius": RADIUS, "width": 0.08e-6}
    solver = start(case(model, [24, 24], options=options, domain=domain, initial=initial))
    before, fields = solver.means(), fields_at(solver, 2.5e-9)
    after, radius = solver.means(), RADIUS + 100 * 2.5e-9
    assert after["q_total"] == pytest.approx(before["q_total"], rel=1e-10)
    assert after["rho_total"] / before["rho_total"] == pytest.approx(radius / RADIUS, rel=0.01)
    z = solver.grid.points @ [1, 1j]
    moments = solver.grid.mean(fields["rho_total"][..., None] * np.stack([abs(z), z**2, z**4], axis=-1))
    moments /= after["rho_total"] * radius ** np.array([1, 2, 4])
    assert moments[0].real == pytest.approx(1, abs=0.02)
    assert abs(moments[1:]).max() < 0.01


def test_slip_systems_add_up_to_the_distortion_whose_curl_is_the_nye_tensor():
    slip = {"crystal": "fcc", "select": [1, 5, 9], "axis": [1, 2, 3]}
    crystal = case("cdd2", [24, 3, 3], wave("x"), slip=slip)
    solver = start(crystal)
    fields, grid = fields_at(solver, 2e-9), solver.grid

    alone = {
        "normal": list(crystal.systems[1].normal),
        "direction": list(crystal.systems[1].direction),
        "axis": [1, 2, 3],
    }
    same = {
        "options": {"diffusion": solver.settings["diffusion"]},
        "initial": {"density": DENSITY / 3, "radius": RADIUS},
    }
    single = fields_at(start(case("cdd2", [24, 3, 3], wave("x"), slip=alone, **same)), 2e-9)
    assert l1_error(grid, fields["slip_system"][..., 1], single["slip"]) < 1e-4

    along_x = grid.element.tabulate(1, grid.reference_nodes)[1] / (2e-6 / 24)
    slope = np.einsum("nm,cmij->cnij", along_x, fields["plastic_distortion"])
    curl = np.cross([1, 0, 0], slope, axisb=2, axisc=2)
    assert abs(curl - fields["nye"]).mean() < 0.02 * abs(fields["nye"]).mean()
    assert abs(np.trace(fields["plastic_distortion"], axis1=2, axis2=3)).max() < 1e-15
