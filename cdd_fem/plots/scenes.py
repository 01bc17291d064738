"""Images rendered off screen by PyVista. Lengths in the scenes are in micrometres."""

from __future__ import annotations

import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cdd_fem.plots.quantity import MICRON, Quantity, edges

LARGEST_PIECES = 200e6  # bytes in one output; beyond this the samples of result.nc are drawn instead
PIXELS = 800

_PROBE = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=(32, 32))
plotter.add_mesh(pyvista.Cube(), color="red")
image = plotter.screenshot()
raise SystemExit(0 if image[16, 16, 0] > image[16, 16, 1] else 1)
"""


@cache
def can_render() -> bool:
    """Whether OpenGL can be had. VTK may crash rather than raise without it, so another process tries."""
    try:
        return (
            subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, timeout=120).returncode == 0
        )
    except (OSError, subprocess.TimeoutExpired):
        return False


def draw_scene(
    axes: Axes, directory: Path, quantity: Quantity, index: int, colours: str, limits: tuple[float, float]
) -> None:
    """rho(x, phi) as a surface, a 2D field from above, or a 3D one from outside and cut open."""
    style = {"scalars": "shown", "cmap": colours, "clim": limits, "show_scalar_bar": False}
    if "phi" in quantity.variable.dims:
        axes.imshow(_orientation_surface(quantity, index, style))
        axes.set_axis_off()
    elif "z" in quantity.variable.dims:
        axes.imshow(_solid(_mesh(directory, quantity, index), style))
        axes.set_axis_off()
    else:
        extent = (*edges(quantity.variable, "x"), *edges(quantity.variable, "y"))
        axes.imshow(_flat(_mesh(directory, quantity, index), extent, style), extent=extent)
        axes.set(xlabel="x (µm)", ylabel="y (µm)")


def _mesh(directory: Path, quantity: Quantity, index: int) -> Any:
    """The finite-element cells if the run wrote them, as they follow a curved boundary; else the samples."""
    import pyvista

    pieces = directory / "fields" / f"{index:06d}.pvtu"
    size = sum(path.stat().st_size for path in pieces.parent.glob(f"{pieces.stem}_*.vtu"))
    if pieces.exists() and 0 < size <= LARGEST_PIECES:
        mesh = pyvista.read(pieces)
        shown = quantity.scalar(np.reshape(mesh[quantity.name], (mesh.n_points, -1)))
        mesh.clear_data()
        mesh.points /= MICRON
        mesh.point_data["shown"] = shown
        return mesh
    values = quantity.at(index)
    sides = zip("xyz", values.shape, strict=False)
    mesh = pyvista.RectilinearGrid(
        *(np.linspace(*edges(quantity.variable, axis), n + 1) for axis, n in sides)
    )
    mesh.cell_data["shown"] = values.ravel(order="F")
    return mesh.extract_cells(np.isfinite(mesh["shown"]))


def _skin(mesh: Any) -> Any:
    return mesh.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=2)


def _plotter(width: float, height: float) -> Any:
    import pyvista

    size = (max(16, round(width)), max(16, round(height)))
    with pyvista.vtk_verbosity("error"):  # else VTK warns of the missing screen, and then does without
        plotter = pyvista.Plotter(off_screen=True, window_size=size)
    plotter.set_background("white")
    return plotter


def _photograph(plotter: Any) -> np.ndarray:
    image = plotter.screenshot()
    plotter.close()
    return image


def _flat(mesh: Any, extent: tuple[float, ...], style: dict[str, Any]) -> np.ndarray:
    """An image that covers `extent` exactly, so that Matplotlib can put axes on it."""
    left, right, bottom, top = extent
    scale = PIXELS / max(right - left, top - bottom)
    plotter = _plotter(scale * (right - left), scale * (top - bottom))
    plotter.add_mesh(_skin(mesh), lighting=False, **style)
    centre = ((left + right) / 2, (bottom + top) / 2)
    plotter.enable_parallel_projection()
    plotter.camera_position = [(*centre, right - left), (*centre, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = (top - bottom) / 2
    return _photograph(plotter)


def _solid(mesh: Any, style: dict[str, Any]) -> np.ndarray:
    import pyvista

    # A little off the centre, where a plane would run along the facets of an even grid.
    centre = np.array(mesh.center) + 1e-4 * mesh.length
    cuts = pyvista.merge([mesh.slice(normal=axis, origin=centre) for axis in "xyz"], merge_points=False)
    images = []
    for surface in (_skin(mesh), cuts):
        plotter = _plotter(PIXELS, 0.85 * PIXELS)
        plotter.add_mesh(surface, ambient=0.75, diffuse=0.3, **style)  # dim shading keeps colours true
        plotter.add_mesh(mesh.outline(), color="gray")
        plotter.add_axes(color="black", viewport=(0, 0, 0.25, 0.25))
        plotter.view_vector((1, -1.6, 0.9), viewup=(0, 0, 1))
        images.append(_photograph(plotter))
    return np.vstack(images)


def _orientation_surface(rho_phi: Quantity, index: int, style: dict[str, Any]) -> np.ndarray:
    import pyvista

    values, (low, high) = rho_phi.at(index), style["clim"]
    x, phi = np.meshgrid(*((np.arange(n) + 0.5) / n for n in values.shape), indexing="ij")
    surface = pyvista.StructuredGrid(x, phi, 0.45 * (values - low) / (high - low))
    surface.point_data["shown"] = values.ravel(order="F")
    plotter = _plotter(1.5 * PIXELS, 1.1 * PIXELS)
    plotter.add_mesh(surface, smooth_shading=True, ambient=0.35, diffuse=0.7, **style)
    plotter.add_mesh(pyvista.Box((0, 1, 0, 1, 0, 0.45)).outline(), color="lightgray")

    left, right = edges(rho_phi.variable, "x")
    labels = {(0.5, -0.22, 0): "x (µm)", (1.3, 0.5, 0): "phi (degrees)"}
    for share in (0, 0.25, 0.5, 0.75, 1):
        labels[share, -0.08, 0] = f"{round(left + share * (right - left), 9) + 0.0:.3g}"
        labels[1.09, share, 0] = f"{360 * share:.0f}"
    plotter.add_point_labels(
        np.array(list(labels)),
        list(labels.values()),
        font_size=24,
        text_color="black",
        bold=False,
        shape=None,
        show_points=False,
        always_visible=True,
        justification_horizontal="center",
        justification_vertical="center",
    )
    plotter.camera_position = [(1.85, -1.65, 1.75), (0.56, 0.44, 0.08), (0, 0, 1)]
    return _photograph(plotter)
