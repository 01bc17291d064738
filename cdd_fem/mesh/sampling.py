"""Evaluate nodal arrays at arbitrary points."""

from collections.abc import Iterator

import numpy as np
from dolfinx import geometry
from mpi4py import MPI
from scipy.sparse import bsr_array

from cdd_fem.mesh import cells
from cdd_fem.mesh.box import Box, brick_pieces
from cdd_fem.mesh.grid import Grid

TOLERANCE = 1e-9  # a point this share of a cell outside it still counts as inside
CHUNK = 1 << 15  # points handled at once
KEPT_BYTES = 80e6  # basis values beyond this are worked out anew at each call
NEWTON_STEPS = 20


class Sampler:
    """Values of nodal arrays at fixed points (n, dim), the same on all ranks. Making one is collective.

    `inside` holds the ascending indices of the points in this rank's cells. A point in the domain
    belongs to one cell, whatever the number of ranks; a point outside belongs to none.
    """

    def __init__(self, grid: Grid, points: np.ndarray) -> None:
        points = np.asarray(points, dtype=float).reshape(-1, grid.dim)
        located = (
            _locate_in_mesh(grid, points) if grid.box is None else _locate_in_box(grid, grid.box, points)
        )
        self.inside, self._cells, self._reference = located
        self._element = grid.element
        self._columns = grid.cell_count * grid.element.dim
        self._kept: dict[int, bsr_array] = {}

    def __call__(self, nodal: np.ndarray) -> np.ndarray:
        """Return the values at the points `inside`, keeping trailing dimensions."""
        flat = np.ascontiguousarray(nodal, np.result_type(nodal, float)).reshape(self._columns, -1)
        values = np.empty((len(self.inside), flat.shape[1]), flat.dtype)
        for chunk in _chunks(len(self.inside)):
            values[chunk] = self._interpolation(chunk) @ flat
        return values.reshape(len(self.inside), *nodal.shape[2:])

    def _interpolation(self, chunk: slice) -> bsr_array:
        if chunk.start in self._kept:
            return self._kept[chunk.start]
        basis = self._element.tabulate(0, self._reference[chunk])[0]
        rows = np.arange(len(basis) + 1, dtype=np.int32)
        matrix = bsr_array((basis[:, None], self._cells[chunk], rows), shape=(len(basis), self._columns))
        if chunk.stop * basis[0].nbytes <= KEPT_BYTES:
            self._kept[chunk.start] = matrix
        return matrix


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def _locate_in_box(grid: Grid, box: Box, points: np.ndarray) -> tuple[np.ndarray, ...]:
    pieces = brick_pieces(grid.cell)
    inverses = np.linalg.inv(cells.jacobians(grid.cell, pieces, grid.reference_nodes[:1])[:, 0])
    counts = np.array(box.cells)
    owned = grid.cell_ids[: grid.cell_count]  # ascending
    found = np.full(len(points), -1, np.int32)
    reference = np.empty_like(points)
    for chunk in _chunks(len(points)):
        position = (points[chunk] - box.origin) / box.size * counts
        within = ((position >= -TOLERANCE) & (position <= counts + TOLERANCE)).all(axis=1)
        position[~within] = 0
        # Round-off must not scatter the points of one face between its two sides.
        brick = np.clip((position + TOLERANCE).astype(np.int64), 0, counts - 1)
        in_pieces = (position - brick) @ inverses.swapaxes(1, 2)
        piece = cells.depth_outside(grid.cell, in_pieces).clip(min=2 * TOLERANCE).argmin(axis=0)
        reference[chunk] = in_pieces[piece, np.arange(len(piece))]
        ids = np.ravel_multi_index(tuple(brick.T), box.cells) * len(pieces) + piece
        local = np.searchsorted(owned, ids).clip(max=len(owned) - 1)
        found[chunk] = np.where(within & (owned[local] == ids), local, -1)
    inside = np.flatnonzero(found >= 0)
    return inside, found[inside], reference[inside]


def _locate_in_mesh(grid: Grid, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give each point to the cell of lowest id among those that hold it."""
    vertices = grid.vertices[: grid.cell_count]
    padding = 10 * TOLERANCE * np.ptp(grid.bounds, axis=0).max()
    owned = np.arange(grid.cell_count, dtype=np.int32)
    tree = geometry.bb_tree(grid.mesh, grid.dim, padding=padding, entities=owned)
    middle = cells.middle(grid.cell)
    centres = vertices.mean(axis=1)
    inverses = np.linalg.inv(cells.jacobians(grid.cell, vertices, middle)[:, 0])

    nobody = np.iinfo(np.int64).max
    found = np.full(len(points), -1, np.int32)
    reference = np.empty_like(points)
    for chunk in _chunks(len(points)):
        near = geometry.compute_collisions_points(tree, np.pad(points[chunk], [(0, 0), (0, 3 - grid.dim)]))
        cell = near.array
        point = np.arange(chunk.stop - chunk.start).repeat(np.diff(near.offsets))
        targets = points[chunk][point]
        local = middle + np.einsum("pij,pj->pi", inverses[cell], targets - centres[cell])
        if not grid.affine:
            local = _invert_map(grid.cell, vertices[cell], targets, local)
        holds = cells.depth_outside(grid.cell, local) <= TOLERANCE
        point, cell, local = point[holds], cell[holds], local[holds]

        lowest = np.full(chunk.stop - chunk.start, nobody)
        np.minimum.at(lowest, point, grid.cell_ids[cell])
        grid.comm.Allreduce(MPI.IN_PLACE, lowest, MPI.MIN)
        wins = grid.cell_ids[cell] == lowest[point]
        found[chunk][point[wins]] = cell[wins]
        reference[chunk][point[wins]] = local[wins]
    inside = np.flatnonzero(found >= 0)
    return inside, found[inside], reference[inside]


def _invert_map(cell: str, vertices: np.ndarray, targets: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Solve x(X) = target in each cell by Newton's method. Targets outside come out beyond the cell."""
    targets, vertices = targets - vertices[:, 0], vertices - vertices[:, :1]
    reference = guess.copy()
    active = np.arange(len(guess))
    for _ in range(NEWTON_STEPS):
        if active.size == 0:
            break
        # The map is invertible only inside the cell, so each step starts there.
        start = reference[active].clip(0, 1)
        corners = vertices[active].swapaxes(1, 2)
        miss = targets[active, :, None] - corners @ cells.vertex_shapes(cell, start)[..., None]
        better = start + np.linalg.solve(corners @ cells.vertex_slopes(cell, start), miss)[..., 0]
        reference[active] = better
        # Convergence is quadratic inside; outside, a rough answer tells that the point is not here.
        enough = np.maximum(1e-8, 0.1 * cells.depth_outside(cell, better))
        active = active[abs(better.clip(0, 1) - start).max(axis=1) > enough]
    return reference
