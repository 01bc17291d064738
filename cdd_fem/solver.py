"""What every solver offers to the loop that runs and records it. All quantities are in SI units."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from cdd_fem.mesh import Grid


@dataclass(frozen=True)
class Field:
    """Values at this rank's nodes, of shape (cells, nodes, *sizes of `dims`)."""

    values: np.ndarray
    units: str
    dims: tuple[str, ...] = ()

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.values.shape[2:]

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The field under a linear map of nodal arrays that keeps trailing axes, such as interpolation."""
        return linear(self.values)


@dataclass(frozen=True)
class Composite:
    """A field made of scalar ones. Writers form it piece by piece, as whole it can outweigh the state.

    It is the stack of `parts`, or with `tensors` the sum of each part times its tensor.
    """

    parts: Sequence[np.ndarray]
    units: str
    dims: tuple[str, ...]
    tensors: np.ndarray | None = None  # (parts, *sizes of `dims`)

    @property
    def values(self) -> np.ndarray:
        return self.mapped(np.asarray)

    @property
    def sizes(self) -> tuple[int, ...]:
        return (len(self.parts),) if self.tensors is None else self.tensors.shape[1:]

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        stack = np.stack([linear(part) for part in self.parts], axis=-1)
        return stack if self.tensors is None else np.einsum("...p,pij->...ij", stack, self.tensors)


@dataclass(frozen=True)
class Orientation:
    """rho(phi) in compact form, so that it is expanded only where it is sampled."""

    values: np.ndarray  # (cells, nodes, k), interpolated in space like any field
    expand: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (points, k), phi -> (points, phi)


@dataclass(frozen=True)
class Snapshot:
    time: float
    fields: Mapping[str, Field | Composite]
    orientation: Orientation | None = None
    lines: list[np.ndarray] | None = None  # this rank's discrete lines, each (points, 3)


@dataclass(frozen=True)
class State:
    """All that a solver needs to go on, in a form that does not depend on the number of ranks."""

    keys: np.ndarray  # (rows,) int64, unique over all ranks
    rows: np.ndarray  # (rows, width) float64
    scalars: dict[str, Any] = field(default_factory=dict)  # JSON values, the same on all ranks


class Solver(Protocol):
    """Every method is collective, and raises its errors on all ranks."""

    grid: Grid
    time: float
    steps: int
    unknowns: int  # over all ranks
    settings: dict[str, Any]  # what the solver chose for itself, to be recorded with the results

    def advance(self, until: float) -> None:
        """Move towards `until` by a fraction of a second's work; the last call lands on it exactly.

        The steps depend on the time, the state and `until` alone, so a resumed run repeats them.
        """

    def slip(self) -> tuple[float, float]:
        """The mean slip and its rate."""

    def means(self) -> dict[str, float]:
        """Domain means and diagnostics: a row of the history. Raises `RunError` if the run went wrong."""

    def snapshot(self) -> Snapshot: ...

    def state(self) -> State: ...

    def owns(self, keys: np.ndarray) -> np.ndarray:
        """Which rows of a stored state belong to this rank. Not collective."""

    def restore(self, state: State) -> None:
        """Go on from this rank's rows of a stored state, given in the order of their keys."""
