"""`cdd-fem plot`, with and without OpenGL."""

import numpy as np
import pytest
import xarray
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image
from toy_model import NS, UM, shape, toy_case

from cdd_fem import InputError, load_case
from cdd_fem.cli import main
from cdd_fem.plots import charts, render_field, scenes
from cdd_fem.plots.gnd_lines import GndLines
from cdd_fem.plots.lines import DiscreteLines
from cdd_fem.plots.quantity import Quantity
from cdd_fem.simulation import run


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = {}
    for dim in (1, 2, 3):
        domain = {"size": [2 * UM, UM, UM][:dim], "cells": [4, 3, 3][:dim]}
        case = toy_case(model={"name": "cdd1"}, domain=domain, output={"times": [NS], "history": 2})
        found[dim] = run(case, tmp_path_factory.mktemp(f"{dim}d"))
    return found


@pytest.fixture(params=["pyvista", "matplotlib"])
def rendered(request, monkeypatch):
    if request.param == "matplotlib":
        monkeypatch.setattr(scenes, "can_render", lambda: False)
    elif not scenes.can_render():
        pytest.skip("no OpenGL")
    return request.param == "pyvista"


def coloured_share(path):
    with Image.open(path) as image:
        return np.mean(np.ptp(np.asarray(image.convert("RGB")), axis=2) > 30)


def test_a_1d_result_is_drawn_and_animated(results):
    assert main(["plot", str(results[1].directory), "--animate"]) == 0
    folder = results[1].directory / "plots"
    names = {"history.png", "profiles.png", "profiles.gif", "rho_phi.png", "rho_phi.gif"}
    assert {path.name for path in folder.iterdir()} == names
    with Image.open(folder / "profiles.gif") as animation:
        assert animation.n_frames == 2
    assert coloured_share(folder / "rho_phi.png") > 0.3


def test_profiles_show_the_chosen_component(results):
    with results[1].dataset() as data:
        quantities = [Quantity.named(data, "nye:2,3"), Quantity.named(data, "nye")]
        figure = charts.profiles_figure(quantities, [1], [(0, 1)] * 2)
    for axes, factor in zip(figure.axes, [5, np.sqrt(204)], strict=True):
        x, y = axes.lines[0].get_xydata().T
        np.testing.assert_allclose(y, factor * shape(x[:, None] * UM, 2))


@pytest.mark.parametrize("with_cells", [True, False])
def test_a_2d_picture_has_each_colour_in_its_place(results, rendered, with_cells, tmp_path):
    figure = Figure(figsize=(4, 2), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1))
    with results[2].dataset() as data:
        arguments = (Quantity.named(data, "rho_total"), 0, "viridis", (0, 10))
        if rendered:
            scenes.draw_scene(axes, results[2].directory if with_cells else tmp_path, *arguments)
        else:
            charts.draw_map(axes, *arguments)
    figure.savefig(tmp_path / "flat.png")
    with Image.open(tmp_path / "flat.png") as image:
        for x, y in [(-0.9, -0.4), (-0.9, 0.4), (0.9, -0.4), (0.3, 0.2)]:
            expected = colormaps["viridis"](shape(np.array([x, y]) * UM, 2) / 10, bytes=True)
            np.testing.assert_allclose(image.getpixel((200 + 200 * x, 100 - 200 * y)), expected, atol=8)


@pytest.mark.parametrize(("dim", "field"), [(1, "rho_phi"), (3, "slip")])
def test_surfaces_and_solids_are_not_blank(results, rendered, tmp_path, dim, field):
    assert coloured_share(render_field(results[dim], field, tmp_path / "field.png")) > 0.08


def test_fields_and_folder_can_be_chosen(results, tmp_path):
    words = ["--field", "nye:1,2", "--field", "rho_phi", "--out", str(tmp_path)]
    assert main(["plot", str(results[2].directory), *words]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"history.png", "nye_1_2.png", "rho_phi.png"}


@pytest.mark.parametrize(
    ("field", "message"),
    [("rho", "Choose from: rho_total"), ("nye:4,1", "nye:1,1 to nye:3,3"), ("slip:1", "slip has none")],
)
def test_an_unknown_field_is_refused(results, capsys, field, message):
    assert main(["plot", str(results[1].directory), "--field", field]) == 2
    assert message in capsys.readouterr().err


def test_a_profile_cannot_be_rendered(results, tmp_path):
    with pytest.raises(InputError, match="choose rho_phi in 1D"):
        render_field(results[1], "slip", tmp_path / "slip.png")


def test_a_crash_in_the_probe_means_no_opengl(monkeypatch):
    monkeypatch.setattr(scenes, "_PROBE", "import os, signal; os.kill(os.getpid(), signal.SIGKILL)")
    assert not scenes.can_render.__wrapped__()


def sampled(case="{}", **fields):
    """One output on a square of 2 um, from functions of x and y in micrometres."""
    axis = (np.arange(50) - 24.5) / 25
    x, y = np.meshgrid(axis, axis, indexing="ij")
    variables = {name: (("time", "x", "y"), f(x, y)[None], {"units": "m-2"}) for name, f in fields.items()}
    return xarray.Dataset(variables, {"time": [0.0], "x": axis * UM, "y": axis * UM}, {"case": case})


def test_round_off_is_not_magnified_but_a_small_field_is():
    data = sampled(
        rho_total=lambda x, y: 1e13 + 0 * x, noise=lambda x, y: 1e-3 * x, small=lambda x, y: 1e7 * x
    )
    assert Quantity.named(data, "noise").limits([0])[1] > 1e11
    assert Quantity.named(data, "small").limits([0])[1] == pytest.approx(0.98e7)


def test_a_narrow_peak_is_cut_from_the_colours_unless_it_is_all_there_is():
    def peak(x, y):
        return 100.0 * (np.hypot(x, y) < 0.05)

    data = sampled(on_slope=lambda x, y: 2 + x + peak(x, y), alone=peak)
    assert Quantity.named(data, "on_slope").colours([0], cut_peaks=True)[1:] == (
        pytest.approx((1.02, 2.98)),
        "max",
    )
    assert Quantity.named(data, "alone").colours([0], cut_peaks=True)[1:] == ((0, 100), "neither")


def test_the_gnd_lines_of_concentric_loops_are_circles():
    def disc(x, y):
        return np.where(np.hypot(x, y) < 1, 1, np.nan)

    # With the Burgers vector along y, the vector (-y, x) has the screw part x and the edge part y.
    data = sampled(
        '{"slip": {"direction": [0, 2, 0]}}',
        rho_total=disc,
        gnd_screw=lambda x, y: x * disc(x, y),
        gnd_edge=lambda x, y: y * disc(x, y),
    )
    axes = Figure().add_subplot()
    GndLines(data).draw(axes, 0)
    radii = [np.hypot(*path.vertices.T) for path in axes.collections[0].get_paths()]
    assert len(radii) > 10
    assert max(map(np.ptp, radii)) < 0.005
    areas = np.diff([radius.mean() ** 2 for radius in radii])
    np.testing.assert_allclose(areas, areas.mean(), rtol=0.01)  # as many dislocations between each pair


def test_gnd_lines_need_two_dimensions(results, capsys):
    assert main(["plot", str(results[1].directory), "--gnd-lines"]) == 2
    assert "needs a 2D result" in capsys.readouterr().err


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_discrete_loop_is_drawn_with_its_periodic_images(dim, tmp_path, monkeypatch):
    monkeypatch.setattr(scenes, "can_render", lambda: False)
    case = {
        "model": {"name": "ddd"},
        "domain": {"size": [2 * UM] * dim, "cells": [4] * dim, "angles": 8},
        "velocity": {"expression": 100},
        "initial": {"kind": "loop", "radius": 0.4 * UM, "center": [0.8 * UM, 0, 0][:dim]},
        "output": {"times": [NS], "history": 1},
    }
    result = run(load_case(case), tmp_path)
    assert main(["plot", str(tmp_path), "--field", "slip"]) == 0
    assert coloured_share(tmp_path / "plots/lines.png") > 0.001
    with result.dataset() as data:
        axes = DiscreteLines(tmp_path, data).figure([0, 1]).axes[-1]
    assert axes.get_xlim() == pytest.approx((-1, 1))
    if dim < 3:  # Matplotlib gives only the projection of lines in space
        x, y = np.concatenate(axes.collections[0].get_segments()).T
        assert x.min() < -0.99
        np.testing.assert_allclose(np.hypot(x % 2 - 0.8, y), 0.5, rtol=1e-3)
