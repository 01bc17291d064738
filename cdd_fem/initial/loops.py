"""Circular glide loops in closed form: a uniform population, and one smeared loop."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chndtr, ive

from cdd_fem.initial.state import Harmonics, InitialState, uniform

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.crystal import SlipSystem
    from cdd_fem.mesh import Grid

REACH = 8.5  # standard deviations beyond which a Gaussian is below round-off


def uniform_loops(case: Case, grid: Grid, index: int) -> InitialState:
    """Isotropic loops of one radius; the slip systems share the density equally."""
    density = case.initial.density / len(case.systems)

    def expand(order: int, smooth: bool) -> Harmonics:
        c = np.zeros(order + 1)
        c[0] = density
        return uniform(grid.weights.shape, c, c / case.initial.radius)

    return InitialState(np.zeros(grid.weights.shape), expand)


def single_loop(case: Case, grid: Grid, index: int) -> InitialState:
    """One loop convolved with a Gaussian, which leaves it exactly solenoidal."""
    options, system = case.initial, case.systems[index]
    radius = options.radius
    width = options.width or max(radius / 5, grid.cell_size)
    center = grid.bounds.mean(axis=0) if options.center is None else np.array(options.center[: grid.dim])
    extent = options.extent or [np.ptp(grid.bounds, axis=0).max()] * (3 - grid.dim)
    loops = 1 / np.prod(extent)  # per length or area of the directions that the domain lacks
    ring = _ring_along_x if grid.dim == 1 else _ring

    def images(order: int) -> tuple[np.ndarray, np.ndarray]:
        c = np.zeros((*grid.weights.shape, order + 1), complex)
        area = np.zeros(grid.weights.shape)
        for image in _images(grid, center, radius + REACH * width):
            near, c_near, area_near = ring(grid.points - image, system, radius, width, order)
            c[near] += c_near
            area[near] += area_near
        return loops * c, loops * area

    def expand(order: int, smooth: bool) -> Harmonics:
        c = images(order)[0]
        return c, c / radius

    return InitialState(case.material.burgers * images(0)[1], expand)


def _images(grid: Grid, center: np.ndarray, reach: float) -> Iterator[np.ndarray]:
    """The periodic copies of a point that lie within `reach` of the domain's bounding box."""
    periods = np.diag(grid.box.size)[list(grid.box.periodic)] if grid.box else np.zeros((0, grid.dim))
    dual = np.linalg.pinv(periods)
    center = center - np.round((center - grid.bounds.mean(axis=0)) @ dual) @ periods
    span = reach + np.linalg.norm(np.ptp(grid.bounds, axis=0)) / 2
    counts = np.ceil(span * np.linalg.norm(dual, axis=0) + 0.5).astype(int)
    for shift in product(*(range(-count, count + 1) for count in counts)):
        image = center + np.array(shift) @ periods
        if np.linalg.norm(image - np.clip(image, *grid.bounds)) < reach:
            yield image


def _gaussian(distance: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (distance / width) ** 2) / (np.sqrt(2 * np.pi) * width)


def _ring(
    offset: np.ndarray, system: SlipSystem, radius: float, width: float, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes near a smeared ring, and there its harmonics and the smeared disc that it bounds."""
    dim = offset.shape[-1]
    position = offset @ (system.plane[:dim] @ [1, 1j])
    height = offset @ np.asarray(system.normal)[:dim]
    near = (abs(position) < radius + REACH * width) & (abs(height) < REACH * width)
    r, phi = abs(position[near]), np.angle(position[near]) + np.pi / 2
    layer = _gaussian(height[near], width) if dim == 3 else 1.0
    envelope = layer * radius / width**2 * np.exp(-0.5 * ((r - radius) / width) ** 2)
    n = np.arange(order + 1)
    c = envelope[:, None] * ive(n, r[:, None] * radius / width**2) * np.exp(1j * n * phi[:, None])
    return near, c, layer * chndtr((radius / width) ** 2, 2, (r / width) ** 2)


def _ring_along_x(
    offset: np.ndarray, system: SlipSystem, radius: float, width: float, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_ring`, integrated over y; the trapezoidal rule around the ring converges exponentially."""
    near = abs(offset[..., 0]) < radius + REACH * width
    count = 2 * order + int(2 * REACH * radius / width) + 32
    theta = 2 * np.pi * np.arange(count) / count  # from the x axis
    kernel = _gaussian(offset[near] - radius * np.cos(theta), width) * 2 * np.pi * radius / count
    phi = theta + np.angle(system.plane[0] @ [1, 1j]) + np.pi / 2
    c = kernel @ np.exp(1j * np.outer(phi, np.arange(order + 1)))
    return near, c, kernel @ (radius * np.sin(theta) ** 2)
