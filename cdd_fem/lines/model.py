"""The options of `ddd`, the discrete reference."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from cdd_fem.case.settings import setting

if TYPE_CHECKING:
    from mpi4py import MPI

    from cdd_fem.case import Case
    from cdd_fem.solver import Solver


@dataclass(frozen=True)
class Discrete:
    """Closed glide loops that move along their normal in the given velocity field."""

    name: ClassVar[str] = "ddd"
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    resolves_angle: ClassVar[bool] = False
    annihilates: ClassVar[bool] = False

    spacing: float | None = setting(None, unit="m", above=0)  # the most between two markers
    turning: float = setting(math.radians(20), unit="rad", minimum=1e-3, maximum=0.5)  # likewise

    def field_count(self) -> int:
        return 0

    def solver(self, case: Case, comm: MPI.Comm) -> Solver:
        from cdd_fem.lines.solver import DiscreteSolver

        return DiscreteSolver(case, comm)
