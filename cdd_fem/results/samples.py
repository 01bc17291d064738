"""The regular grid on which result.nc holds the fields."""

from __future__ import annotations

from math import ceil, prod
from typing import TYPE_CHECKING

import numpy as np

from cdd_fem.errors import InputError, together
from cdd_fem.mesh.sampling import Sampler
from cdd_fem.solver import Snapshot

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.mesh import Grid

LEAST_SAMPLES = (512, 64, 16)  # along the longest side of a box, in 1D, 2D and 3D
LEAST_MESH_SAMPLES = (512, 192, 48)  # more, as they follow neither the cells nor the boundary
LEAST_ANGLES = (180, 36, 36)
DEFAULT_VALUES = 2**24  # per output: a default grid is thinned to this (128 MiB)
MOST_VALUES = 2**27  # per output: a grid that the user asks for is refused above this (1 GiB)


class SampleGrid:
    """Cell-centred points over the domain's bounding box, so that a plain mean is the midpoint rule."""

    def __init__(self, case: Case, grid: Grid, snapshot: Snapshot) -> None:
        self._comm = grid.comm
        extra: dict[str, tuple[np.ndarray, str]] = {}
        layout = {name: (field.dims, field.units) for name, field in snapshot.fields.items()}
        for field in snapshot.fields.values():
            for dim, size in zip(field.dims, field.values.shape[2:], strict=True):
                extra[dim] = (np.arange(1, size + 1), "1")
        per_point = sum(prod(field.values.shape[2:]) for field in snapshot.fields.values())
        angles = _angle_count(case, grid) if snapshot.orientation else 0
        self.shape = _shape(case, grid, per_point + angles)
        if angles:
            extra["phi"] = (_centres(0, 2 * np.pi, angles), "rad")
            layout["rho_phi"] = (("phi",), "m-2")

        low, high = grid.bounds
        axes = {"xyz"[i]: _centres(low[i], high[i], count) for i, count in enumerate(self.shape)}
        self.coordinates = {name: (values, "m") for name, values in axes.items()} | extra
        self.variables = {name: ((*axes, *dims), units) for name, (dims, units) in layout.items()}
        self._sampler = Sampler(
            grid, np.stack(np.meshgrid(*axes.values(), indexing="ij", copy=False), axis=-1)
        )
        self._inside = self._comm.gather(self._sampler.inside)

    def sample(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """Every variable on rank 0, NaN outside the mesh; nothing on the other ranks. Collective."""
        values = {name: self._gather(self._sampler(field.values)) for name, field in snapshot.fields.items()}
        if snapshot.orientation:
            compact, phi = self._sampler(snapshot.orientation.values), self.coordinates["phi"][0]
            with together(self._comm):
                rho_phi = (
                    snapshot.orientation.expand(compact, phi) if len(compact) else np.empty((0, len(phi)))
                )
            values["rho_phi"] = self._gather(rho_phi)
        return values if self._comm.rank == 0 else {}

    def _gather(self, own: np.ndarray) -> np.ndarray:
        parts = self._comm.gather(own)
        if parts is None or self._inside is None:
            return own
        whole = np.full((prod(self.shape), *own.shape[1:]), np.nan)
        for inside, part in zip(self._inside, parts, strict=True):
            whole[inside] = part
        return whole.reshape(*self.shape, *own.shape[1:])


def _centres(low: float, high: float, count: int) -> np.ndarray:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _angle_count(case: Case, grid: Grid) -> int:
    if case.output.angles:
        return case.output.angles
    if case.model.resolves_angle:
        return case.domain.angles * ceil(
            max(grid.degree + 1, LEAST_ANGLES[grid.dim - 1] / case.domain.angles)
        )
    return max(LEAST_ANGLES[grid.dim - 1], 4 * getattr(case.model, "order", 0))


def _shape(case: Case, grid: Grid, per_point: int) -> tuple[int, ...]:
    if case.output.samples:
        shape = tuple(np.broadcast_to(case.output.samples, grid.dim).tolist())
    else:
        shape = _default_shape(grid, max(1, DEFAULT_VALUES // per_point))
    if prod(shape) * per_point > MOST_VALUES:
        raise InputError(
            f"Each output in result.nc would hold {prod(shape) * per_point:,} values; the limit is "
            f"{MOST_VALUES:,}. Lower output.samples or output.angles."
        )
    return shape


def _default_shape(grid: Grid, most_points: int) -> tuple[int, ...]:
    sides, least = (
        np.ptp(grid.bounds, axis=0),
        (LEAST_SAMPLES if grid.box else LEAST_MESH_SAMPLES)[grid.dim - 1],
    )
    cells = np.array(grid.box.cells) if grid.box else np.ceil(np.round(sides / grid.cell_size, 6))
    # The same number in every cell of a box: none then lies on a facet, where the field has two values.
    counts = cells * np.maximum(grid.degree + 1, np.ceil(least * sides / sides.max() / cells))
    while counts.prod() > most_points:
        counts = counts - cells if np.all(counts > cells) else np.maximum(1, np.floor(0.95 * counts))
    return tuple(int(count) for count in counts)
