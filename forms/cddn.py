"""CDD at any order, for the harmonics c_n of rho(phi). A complex number is a vector, and EPSILON is i."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import ufl

from cdd_fem import maxent
from cdd_fem.case.settings import setting
from cdd_fem.forms import hierarchy
from cdd_fem.forms.closures import norm, tensor_of_harmonic
from cdd_fem.forms.declaration import Curvature, Density, Equations, Expr, Model, Moments, fourier_sum
from cdd_fem.forms.plane import EPSILON, TINY, Plane, Scales


def _wirtinger(c: Expr, sign: int) -> Expr:
    """The tensor whose divergence is (d_x + sign i d_y) c."""
    return ufl.as_tensor([c, sign * EPSILON * c]).T


def _maxent_harmonic(c0: np.ndarray, *parts: np.ndarray) -> list[np.ndarray]:
    c = np.stack(parts, axis=-1).view(complex).reshape(c0.size, -1)
    total = np.maximum(c0.reshape(-1), TINY)
    following = (total * maxent.next_harmonic(c / total[:, None])).reshape(c0.shape)
    return [following.real, following.imag]


@dataclass(frozen=True)
class CDDN(Model):
    order: int = setting(8, minimum=1, maximum=128)
    closure: Literal["harmonic", "maxent"] = "harmonic"
    #: Multiplies the damping of the highest harmonics.
    filter: float = setting(1.0, minimum=0)

    name = "cddn"

    def fields(self) -> dict[str, Density]:
        harmonics = {f"c{n}": Density((2,)) for n in range(1, self.order + 1)}
        return {"c0": Density(), **harmonics, "q": Curvature()}

    def equations(self, u: Any, plane: Plane) -> Equations:
        v, N, i = plane.v, self.order, EPSILON
        c = [getattr(u, f"c{n}") for n in range(N + 1)]
        if self.closure == "maxent":
            known = ufl.as_vector([u.c0, *(c[n][part] for n in range(1, N + 1) for part in range(2))])
            c.append(plane.pointwise(_maxent_harmonic, known, 2))
        else:
            c.append(ufl.zero(2))
        rho2 = tensor_of_harmonic(u.c0, c[2])
        damping = plane.constant(self.filter * N / 2) * norm(plane.grad_v)

        flux = {
            "c0": hierarchy.total_flux(plane, u.c1),
            "c1": hierarchy.gnd_flux(plane, u.c0),
            "q": hierarchy.curvature_flux(plane, plane.div(rho2), rho2),
        }
        source = {"c0": v * u.q}
        for n in range(2, N + 1):
            above, below = _wirtinger(c[n + 1], -1), _wirtinger(c[n - 1], +1)
            k = -i * plane.div(above + below) / (2 * n)
            flux[f"c{n}"] = -v / 2 * i * (above - below)
            turning = -n / 2 * i * (above + below) * plane.grad_v
            source[f"c{n}"] = v * k + turning - (n / N) ** 8 * damping * c[n]

        highest = ufl.max_value(norm(c[N]), norm(c[max(N - 1, 1)]))
        return Equations(
            flux=flux,
            source=source,
            wave_speed=hierarchy.glide_speed(plane),
            decay_rate=damping + 1.5 * N * norm(plane.grad_v),  # turning oscillates at up to N |grad v|
            outputs=hierarchy.outputs(u.c1, rho2, u.q) | {"rho_total": u.c0},
            diagnostics=hierarchy.diagnostics(plane, u.c1, rho2, u.q)
            | {"highest_moment_share": ([highest], [u.c0])},
            harmonics=c[1 : N + 1],
        )

    def initial_order(self) -> int:
        return self.order

    def initial(self, start: Moments) -> dict[str, np.ndarray]:
        pairs = np.stack([start.c.real, start.c.imag], axis=-1)
        harmonics = {f"c{n}": pairs[..., n, :] for n in range(1, self.order + 1)}
        return {"c0": start.rho_total, **harmonics, "q": start.q_total}

    def default_diffusion(self, scales: Scales) -> float:
        return hierarchy.closure_diffusion(scales) if self.closure == "maxent" else 0.0

    def distribution(self, harmonics: np.ndarray, phi: np.ndarray) -> np.ndarray:
        if self.closure == "maxent":
            return super().distribution(harmonics, phi)
        return fourier_sum(harmonics, phi)
