"""Where the cells of this rank lie in the batches, who their neighbours are, and in what order they work."""

from enum import IntEnum

import numpy as np
from mpi4py import MPI

from cdd_fem.engine.cell import ReferenceCell
from cdd_fem.mesh import Grid

_SHORTEST_STRETCH = 12  # cells; its ends meet another lane, which costs a shuffle


class Task(IntEnum):
    """As in stage.c."""

    ADVANCE = 0
    FINISH = 1
    SEND_AUXILIARY = 2
    AWAIT_AUXILIARY = 3
    SEND_FLUX = 4
    AWAIT_FLUX = 5


class Layout:
    """A face's traces are found by a link: lanes * slot + lane.

    The slots of the batches come first, then those for the faces of ghost cells, then one that stays zero:
    the outside of an open boundary.
    """

    def __init__(self, grid: Grid, cell: ReferenceCell, lanes: int) -> None:
        count, faces = grid.cell_count, cell.faces
        #: The cell in each (batch, lane). Spare lanes repeat a cell.
        self.cells = _arrange(grid, lanes)
        self.lanes, self.batches = lanes, len(self.cells)
        self._batch, self._lane = np.divmod(np.unique(self.cells, return_index=True)[1], lanes)
        own = ((self._batch[:, None] * faces + np.arange(faces)) * lanes + self._lane[:, None]).astype(
            np.int32
        )

        facets, beyond, their_face, turn = _neighbours(grid, cell)
        link = own.copy()  # a cell that meets itself passes nothing on, and sees no jump: a wall
        local = (beyond >= 0) & (beyond < count)
        link[local] = own[beyond[local], their_face[local]]

        ghost = beyond >= count
        link[ghost] = self.batches * faces * lanes + self._share(
            grid, facets[ghost], beyond[ghost], own[ghost]
        )
        self.slots = self.batches * faces + len(self.sent) + 1

        is_open = np.isin(facets, grid.open_facets)
        self.open = own[is_open]
        self.open_lanes = (self._by_slot(is_open) << np.arange(lanes)).sum(axis=-1).astype(np.uint8)
        self.turn = self._by_slot(turn)
        self.trace_links = self._links(link)
        self.flux_links = self._links(np.where(is_open, (self.slots - 1) * lanes + own % lanes, link))
        neighbours = np.where(local, self._batch[np.where(local, beyond, 0)], self._batch[:, None])
        self.schedule = _schedule(self._by_slot(neighbours), self._by_slot(ghost).any(axis=(1, 2)))

    def _share(self, grid: Grid, facets: np.ndarray, ghosts: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Plan what goes to each neighbouring rank. Returns where each facet's traces arrive, as a link.

        A rank sends its faces in the order in which it stores them, so a whole slot tends to stay whole.
        """
        topology, lanes = grid.mesh.topology, self.lanes
        owners = topology.index_map(grid.dim).owners[ghosts - grid.cell_count]
        names = topology.index_map(grid.dim - 1).local_to_global(facets)
        self.ranks = np.unique(owners).tolist()
        parts = [np.flatnonzero(owners == rank) for rank in self.ranks]
        parts = [part[own[part].argsort()] for part in parts]
        requests = [grid.comm.isend(names[part], rank) for rank, part in zip(self.ranks, parts, strict=True)]
        sent, arrivals = [np.empty(0, np.int32)], np.empty(len(own), np.int32)
        for rank, part in zip(self.ranks, parts, strict=True):
            theirs = grid.comm.recv(source=rank)
            arrivals[part[names[part].argsort()]] = sum(map(len, sent)) + theirs.argsort()
            sent.append(np.pad(own[part], (0, -len(part) % lanes), "edge"))
        MPI.Request.waitall(requests)
        #: The links of the faces that are sent, by slot, and the slots that bound each rank's share.
        self.sent = np.concatenate(sent).reshape(-1, lanes)
        self.sent_bounds = np.cumsum([len(each) // lanes for each in sent])
        return arrivals

    def _by_slot(self, by_face: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(by_face[self.cells].transpose(0, 2, 1))

    def _links(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slot that holds all lanes' neighbours as they lie (or -1), and the links themselves."""
        links = self._by_slot(link.astype(np.int32))
        slot = links[..., :1] // self.lanes
        in_place = ((links == slot * self.lanes + np.arange(self.lanes)) & (self.turn == 0)).all(axis=-1)
        return np.where(in_place, slot[..., 0], -1).astype(np.int32), links

    def pack(self, by_cell: np.ndarray) -> np.ndarray:
        """(cells, values) as (batches, values, lanes)."""
        return by_cell[self.cells].transpose(0, 2, 1)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """(batches, fields, nodes, lanes) as (fields, cells, nodes)."""
        return packed[self._batch, :, :, self._lane].transpose(1, 0, 2)


def _arrange(grid: Grid, lanes: int) -> np.ndarray:
    """On a box each lane takes its own stretch of cells, so that whole batches are neighbours."""
    count = grid.cell_count
    if grid.box is None:  # neighbours are gathered anyway, and are best found in the same cache lines
        return np.minimum(np.arange(-(-count // lanes) * lanes), count - 1).reshape(-1, lanes)
    order = np.argsort(grid.cell_ids[:count])
    # Sharing out each slice across x, not the slices, keeps a batch's neighbours near it in memory.
    per_slice = grid.mesh.topology.index_map(grid.dim).size_global // grid.box.cells[0]
    slices = len(np.unique(grid.cell_ids[:count] // per_slice))
    rows = order.reshape(slices if count >= _SHORTEST_STRETCH * lanes * slices else 1, -1)
    stretch = -(-rows.shape[1] // lanes)
    padded = np.pad(rows, [(0, 0), (0, stretch * lanes - rows.shape[1])], "edge")
    return padded.reshape(len(rows), lanes, stretch).transpose(0, 2, 1).reshape(-1, lanes)


def _neighbours(grid: Grid, cell: ReferenceCell) -> tuple[np.ndarray, ...]:
    """By owned cell and face: the facet, the cell beyond it (or -1), its face, and how that is turned."""
    topology, dim, count = grid.mesh.topology, grid.dim, grid.cell_count
    topology.create_connectivity(dim, dim - 1)
    facets = topology.connectivity(dim, dim - 1).array
    by_facet = np.argsort(facets, kind="stable")
    shared = np.flatnonzero(np.diff(facets[by_facet]) == 0)
    partner = np.full(len(facets), -1)
    partner[by_facet[shared]], partner[by_facet[shared + 1]] = by_facet[shared + 1], by_facet[shared]
    partner = partner[: count * cell.faces]

    vertices = topology.connectivity(dim, 0).array.reshape(-1, cell.face_vertices.max() + 1)
    corners = vertices[:, cell.face_vertices].reshape(len(facets), cell.face_vertices.shape[1])
    places = (corners[: len(partner), :, None] == corners[partner][:, None, :]).argmax(axis=-1)
    turn = np.zeros(len(partner), np.uint8)
    for index, known in enumerate(cell.turns):
        turn[(places == known).all(axis=1) & (partner >= 0)] = index
    parts = facets[: len(partner)], *np.divmod(partner, cell.faces), turn
    return tuple(part.reshape(count, cell.faces) for part in parts)


def _schedule(neighbours: np.ndarray, on_halo: np.ndarray) -> np.ndarray:
    """Rows of (task, batch) for one stage. Interior batches work while both exchanges are under way."""
    batches = np.arange(len(on_halo))
    interior, halo = batches[~on_halo], batches[on_halo]
    early = len(interior) // 2
    advance = np.argsort(np.concatenate([interior[:early], halo, interior[early:]]))
    flux_sent = early + len(halo) - 0.75
    flux_arrived = (flux_sent + len(batches)) / 2
    finish = np.maximum(advance, advance[neighbours].max(axis=(1, 2), initial=0)) + 0.5
    finish[halo] = np.maximum(finish[halo], flux_arrived + 0.01)
    exchanges = {
        Task.AWAIT_AUXILIARY: early - 0.9,
        Task.SEND_FLUX: flux_sent,
        Task.AWAIT_FLUX: flux_arrived,
        Task.SEND_AUXILIARY: finish[halo].max(initial=flux_arrived) + 0.01,
    }
    tasks = np.concatenate([np.repeat([Task.ADVANCE, Task.FINISH], len(batches)), list(exchanges)])
    subjects = np.concatenate([batches, batches, [0] * len(exchanges)])
    order = np.argsort(np.concatenate([advance, finish, list(exchanges.values())]), kind="stable")
    return np.stack([tasks[order], subjects[order]], axis=1).astype(np.int32)
