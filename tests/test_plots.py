"""`cdd-fem plot`, with and without OpenGL."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image
from toy_model import NS, UM, shape, toy_case

from cdd_fem import InputError
from cdd_fem.cli import main
from cdd_fem.plots import charts, render_field, scenes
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
