"""Arsenlis et al.: edge and screw segments of either sign, with a curvature density that never changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from cdd_fem.forms import hierarchy
from cdd_fem.forms.closures import share
from cdd_fem.forms.declaration import Curvature, Density, Equations, Expr, Model, Moments
from cdd_fem.forms.plane import TINY, Plane

#: Waves get infinitely fast as one character dies out, so it counts as at least this share of all lines.
_SCARCEST = 1e-2


@dataclass(frozen=True)
class Arsenlis(Model):
    name = "arsenlis"

    def fields(self) -> dict[str, Density]:
        return {"edges": Density((2,)), "screws": Density((2,)), "q": Curvature()}  # (positive, negative)

    def equations(self, u: Any, plane: Plane) -> Equations:
        v, e_x, e_y = plane.v, *ufl.unit_vectors(2)
        edge, screw = u.edges[0] + u.edges[1], u.screws[0] + u.screws[1]
        gnd = ufl.as_vector([u.screws[0] - u.screws[1], u.edges[0] - u.edges[1]])
        total = edge + screw

        def at_least_scarce(density: Expr) -> Expr:
            return ufl.max_value(density, _SCARCEST * abs(total) + TINY)

        def carried(own: Expr, other: Expr) -> Expr:
            """Each sign takes a part f of the other character along, in proportion to its own density."""
            f = (1 + share(own[0] - own[1], at_least_scarce(own[0] + own[1]))) / 2
            return ufl.as_vector([own[0] + f * other, -own[1] - (1 - f) * other])

        def speed(own: Expr) -> Expr:
            return abs(v) * ufl.sqrt(ufl.max_value(total / at_least_scarce(own), 1))

        growth = v * u.q / 4 * ufl.as_vector([1, 1])
        return Equations(
            flux={
                "edges": v * ufl.outer(carried(u.edges, screw), e_x),
                "screws": v * ufl.outer(carried(u.screws, edge), -e_y),
            },
            source={"edges": growth, "screws": growth},
            wave_speed=lambda n: ufl.sqrt((speed(edge) * n[0]) ** 2 + (speed(screw) * n[1]) ** 2),
            outputs=hierarchy.outputs(gnd, ufl.diag(ufl.as_vector([screw, edge])), u.q),
        )

    def initial(self, start: Moments) -> dict[str, np.ndarray]:
        def by_sign(a: int) -> np.ndarray:
            return (start.rho2[..., a, a, None] + start.gnd[..., a, None] * [1, -1]) / 2

        return {"screws": by_sign(0), "edges": by_sign(1), "q": start.q_total}
