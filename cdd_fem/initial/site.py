"""One slip system of a case, and the shape of the domain that it fills."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.crystal import SlipSystem
    from cdd_fem.mesh import Grid


@dataclass(frozen=True)
class Site:
    case: Case
    grid: Grid
    index: int
    periods: np.ndarray  # (periods, dim), independent translations that map the domain onto itself

    @property
    def system(self) -> SlipSystem:
        return self.case.systems[self.index]

    @property
    def size(self) -> np.ndarray:
        return np.ptp(self.grid.bounds, axis=0)

    @property
    def periodic(self) -> np.ndarray:
        """Along which axes the bounding box repeats."""
        misfit = abs(abs(self.periods[:, None]) - np.diag(self.size)).max(axis=-1)
        return (misfit < 1e-4 * self.size).any(axis=0)


def find_periods(grid: Grid) -> np.ndarray:
    """A mesh shows its periods as the offsets between the copies of one vertex. Collective."""
    if grid.box is not None:
        return np.diag(grid.box.size)[list(grid.box.periodic)]
    vertex = grid.mesh.topology.connectivity(grid.dim, 0).array
    positions = grid.vertices.reshape(-1, grid.dim)
    _, first, same = np.unique(vertex, return_index=True, return_inverse=True)
    offsets = positions - positions[first[same]]
    offsets = offsets[offsets.any(axis=1)]
    distinct = np.unique(np.round(1e3 * offsets / grid.cell_size), axis=0, return_index=True)[1]
    periods = np.empty((0, grid.dim))
    for offset in sorted(np.concatenate(grid.comm.allgather(offsets[distinct])), key=np.linalg.norm):
        if np.linalg.matrix_rank(wider := np.vstack([periods, offset]), tol=1e-3 * grid.cell_size) == len(
            wider
        ):
            periods = wider
    return periods
