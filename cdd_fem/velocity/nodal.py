"""The velocity at the nodes of a grid: blended between physical groups, and brought to rest at walls."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cdd_fem.errors import InputError, together
from cdd_fem.text import suggest
from cdd_fem.velocity.fields import Bound, Sample, by_group, prescribed

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.crystal import SlipSystem
    from cdd_fem.mesh import Grid


class NodalVelocity:
    """v (cells, nodes) and its gradient (cells, nodes, dim), as read-only arrays.

    Every method is collective, since v may fail to be finite on one rank alone.
    """

    def __init__(self, case: Case, grid: Grid, system: SlipSystem) -> None:
        from cdd_fem.mesh.smoothing import wall_taper

        self._comm = grid.comm
        self.wall_width: float = case.domain.wall_width or 2 * grid.cell_size
        self._wall = wall_taper(grid, self.wall_width) if grid.has_walls else None
        self.taper = None if self._wall is None else self._wall[0]
        with together(grid.comm):
            velocity = prescribed(case, system)
            if not case.velocity.groups:
                self._evaluate = velocity.bind(grid.points)
        if case.velocity.groups:
            self._evaluate = _blend_groups(case, grid, system)
        self.steady = velocity.steady
        self._update(0.0)
        if self.steady:
            del self._evaluate  # with all that it has cached

    def at(self, t: float) -> Sample:
        """The velocity with which lines move."""
        if not self.steady and t != self._time:
            self._update(t)
        return self._tapered

    def free(self, t: float) -> Sample:
        """The velocity as it would be without walls."""
        self.at(t)
        return self._free

    def _update(self, t: float) -> None:
        with together(self._comm):
            free = self._evaluate(t)
        self._time = t
        self._free = free
        self._tapered = free if self._wall is None else _product(free, self._wall)
        for array in (*self._free, *self._tapered):
            array.flags.writeable = False


def _product(a: Sample, b: Sample) -> Sample:
    return a[0] * b[0], a[1] * b[0][..., None] + a[0][..., None] * b[1]


def _blend_groups(case: Case, grid: Grid, system: SlipSystem) -> Bound:
    """Each group's formula times its smoothed share of space. So time costs no further smoothing."""
    from cdd_fem.mesh.smoothing import smooth

    velocities = by_group(case, system)
    width = case.velocity.smoothing or grid.cell_size
    with together(grid.comm):
        members = _members(list(velocities), grid)
        bound = [velocity.bind(grid.points) for velocity in velocities.values()]
    shares = [smooth(grid, inside, width) for inside in members]
    # Smoothing clips to [0, 1], after which the shares add up to one only nearly.
    total, slope = sum(share[0] for share in shares), sum(share[1] for share in shares)
    shares = [_product(share, (1 / total, -slope / total[..., None] ** 2)) for share in shares]

    def at(t: float) -> Sample:
        v, gradient = np.zeros(grid.points.shape[:-1]), np.zeros(grid.points.shape)
        for evaluate, share in zip(bound, shares, strict=True):
            part = _product(evaluate(t), share)
            v += part[0]
            gradient += part[1]
        return v, gradient

    return at


def _members(names: list[str], grid: Grid) -> list[np.ndarray]:
    """Which owned cells take each formula."""
    taken = np.full(grid.cell_count, -1)
    for index, name in enumerate(names):
        if name == "default":
            continue
        if name not in grid.regions:
            choices = suggest(name, [*grid.regions, "default"])
            raise InputError(f"velocity.groups.{name}: the mesh has no such group of cells; {choices}")
        other = taken[grid.regions[name]].max(initial=-1)
        if other >= 0:
            raise InputError(
                f"velocity.groups: {names[other]} and {name} overlap; name the larger one default"
            )
        taken[grid.regions[name]] = index
    if "default" in names:
        taken[taken < 0] = names.index("default")
    elif (taken < 0).any():
        raise InputError("velocity.groups: some cells are in none of these groups; add default for them")
    return [taken == index for index in range(len(names))]
