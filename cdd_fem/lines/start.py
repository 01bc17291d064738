"""The loops from which `ddd` starts, and the cases that it cannot follow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdd_fem.errors import InputError
from cdd_fem.lines.placement import loop_centers

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.mesh import Grid

KINDS = ("loops", "random", "loop")
SAMPLE = 900  # loops that stand for a uniform population, as in the paper
MAX_LOOPS = 1_000_000
MAX_PROBES = 2**15


@dataclass(frozen=True)
class Start:
    centers: list[np.ndarray]  # for each slip system, (loops, 3)
    radius: float
    weight: float  # as in `Lines`
    extent: tuple[float, ...]  # of the directions that the domain lacks
    width: float  # of the smoothing kernel


def check_supported(case: Case) -> None:
    instead = "use a continuum model such as cddn"
    if case.domain.mesh is not None:
        raise InputError(f"domain.mesh: ddd runs on periodic boxes only; give domain.size, or {instead}.")
    for side, kind in case.boundary.items():
        if kind != "periodic":
            raise InputError(
                f"boundary.{side}: ddd has no {kind} boundaries; make it periodic, or {instead}."
            )
    if case.initial.kind not in KINDS:
        raise InputError(
            f'initial.kind: ddd cannot start from "{case.initial.kind}"; choose from {", ".join(KINDS)}.'
        )
    if _velocity_axes(case) > len(case.domain.size) and case.initial.extent is None:
        raise InputError(
            "initial.extent: the velocity depends on a direction that the domain lacks, "
            "so ddd needs the size of the periodic box along it."
        )


def starting_loops(case: Case, grid: Grid) -> Start:
    """Loops with their centres in the grid's bounding box. Slip systems share a density equally."""
    initial, radius, lacking = case.initial, case.initial.radius, 3 - grid.dim
    assert radius
    size = np.ptp(grid.bounds, axis=0)
    extent = initial.extent or (float(size.max()),) * lacking
    if initial.kind == "loop":
        center = np.pad(grid.bounds.mean(axis=0), (0, lacking))
        if initial.center:
            center[: len(initial.center)] = initial.center
        width = initial.width or max(radius / 5, grid.cell_size)
        return Start([center[None]] * len(case.systems), radius, 1 / math.prod(extent), extent, width)

    count, uniform = initial.count or SAMPLE, initial.kind == "loops"
    loops = count / math.prod(extent)  # per length or area of the directions that the domain lacks
    if initial.density:
        loops = initial.density / len(case.systems) * size.prod() / (2 * np.pi * radius)
        if uniform and not initial.extent:
            extent = tuple(float(count / loops) ** (1 / lacking) for _ in range(lacking))
        elif not initial.count:
            count = max(1, round(loops * math.prod(extent)))
    if count * len(case.systems) > MAX_LOOPS:
        raise InputError(
            f"initial: that makes {count * len(case.systems):.3g} loops, and the limit is {MAX_LOOPS:,}. "
            "Lower the count, the density or the extent."
        )
    bounds = np.hstack([grid.bounds, np.outer([-0.5, 0.5], extent)])
    placement = initial.placement or ("stratified" if uniform else "random")
    seeds = [(initial.seed, system) for system in range(len(case.systems))]
    centers = [loop_centers(count, bounds, seed, placement) for seed in seeds]
    return Start(centers, radius, float(loops / count), extent, initial.width or grid.cell_size)


def velocity_box(case: Case, start: Start) -> tuple[np.ndarray, np.ndarray]:
    """The periods of the box along the axes that the velocity may depend on, and how finely to survey it."""
    axes = _velocity_axes(case)
    periods = np.array([*case.domain.size, *start.extent])[:axes]
    probes = 2.0 * np.array([*case.domain.cells, *[max(case.domain.cells)] * len(start.extent)])[:axes]
    probes *= min(1, (MAX_PROBES / probes.prod()) ** (1 / axes))
    return periods, np.maximum(probes, 16).astype(int)


def _velocity_axes(case: Case) -> int:
    """How many of x, y and z the markers have to keep track of."""
    used = set().union(*(formula.variables for formula in case.velocity.expressions().values()))
    if case.velocity.function is not None and case.initial.extent is not None:
        used = {"z"}
    return max([len(case.domain.size), *(axis + 1 for axis, name in enumerate("xyz") if name in used)])
