"""The options of the `exact` model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from mpi4py import MPI

    from cdd_fem.case import Case
    from cdd_fem.solver import Solver


@dataclass(frozen=True)
class Exact:
    """The ray solution for uniform loops in a steady, periodic v(x) of one sign."""

    name: ClassVar[str] = "exact"
    dimensions: ClassVar[tuple[int, ...]] = (1,)
    resolves_angle: ClassVar[bool] = False
    annihilates: ClassVar[bool] = False

    def field_count(self) -> int:
        return 0

    def solver(self, case: Case, comm: MPI.Comm) -> Solver:
        from cdd_fem.exact.solver import ExactSolver

        return ExactSolver(case, comm)
