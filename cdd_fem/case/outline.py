"""The extent and resolution of a case's domain, known without building its grid."""

import math
from dataclasses import dataclass

import numpy as np

from cdd_fem.case.case import Case


@dataclass(frozen=True)
class Outline:
    bounds: np.ndarray  # (2, dim)
    periods: tuple[float, ...]  # along each axis, or 0
    cell: str
    cell_count: int
    spacing: np.ndarray  # of the cells along each axis

    @property
    def size(self) -> np.ndarray:
        return self.bounds[1] - self.bounds[0]

    @property
    def simplices(self) -> bool:
        return self.cell in ("triangle", "tetrahedron")


def outline_of(case: Case) -> Outline:
    from cdd_fem.mesh.box import box_cell, brick_pieces, centred_box

    domain = case.domain
    box = centred_box(domain.size, domain.cells, case.boundary)
    cell = box_cell(len(box.size), domain.cell)
    periods = tuple(length * periodic for length, periodic in zip(box.size, box.periodic, strict=True))
    count = math.prod(box.cells) * len(brick_pieces(cell))
    return Outline(box.bounds, periods, cell, count, np.divide(box.size, box.cells))
