"""A dislocation network as other programs store it: straight segments between nodes, in a cell."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Network:
    """Lengths are in metres. A segment's Burgers vector has the sign that its file gave it."""

    starts: np.ndarray  # (segments, 3), not necessarily inside the cell
    vectors: np.ndarray  # (segments, 3), from start to end; none is zero
    nodes: np.ndarray  # (segments, 2), numbers of the start and end nodes
    burgers: np.ndarray  # (segments, 3)
    normals: np.ndarray  # (segments, 3), of unit length, or zero where the file names no plane
    origin: np.ndarray  # a corner of the cell
    cell: np.ndarray  # (3, 3), its edges as columns
    periodic: tuple[bool, ...]
    perfect_burgers: float  # the length of a perfect dislocation's Burgers vector
    sense: int  # 1 if a loop that encloses positive slip runs anticlockwise about the normal, else -1
    crystal: str | None = None  # "fcc" or "bcc", if the file says so
    axes: np.ndarray = field(default_factory=lambda: np.eye(3))  # the cube axes, as columns
    notes: tuple[str, ...] = ()  # choices made in reading that the user should know of

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.vectors, axis=1)

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.cell)))


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Each row scaled to unit length; zero rows stay zero."""
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, norms, out=np.zeros(vectors.shape), where=norms > 0)
