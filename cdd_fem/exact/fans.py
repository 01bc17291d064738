"""Integrals over orientation, from fans of rays traced back to the initial loops.

The line through x with direction phi began on a loop centred at X = x_0 - r_0 sin phi_0. With n loops
per volume, rho cos phi = -n dX/dphi and q = n dX/dx. Both are even about
the edge orientations, so a fan spans -pi/2 to pi/2. It is cut into panels, which are halved until a
polynomial follows X on each: neighbouring rays may part exponentially.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from cdd_fem.exact.medium import Medium

DEGREE = 8
PANELS = 12
TOLERANCE = 2e-6  # on a panel's share of the error in the density
NARROWEST = 1e-6

NODES = chebyshev.chebpts2(DEGREE + 1)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
# Gauss points avoid the panels' ends, where cos phi may vanish.
POINTS, WEIGHTS = legendre.leggauss(2 * DEGREE + 2)
TO_VALUES = TO_SERIES @ chebyshev.chebvander(POINTS, DEGREE).T
TO_SLOPES = TO_SERIES @ chebyshev.chebval(POINTS, chebyshev.chebder(np.eye(DEGREE + 1)))

PANEL = np.dtype(
    [("station", int), ("middle", float), ("half_width", float)]
    + [(name, float, DEGREE + 1) for name in ("p", "xi", "sine", "centre")]
)


class Fans:
    """One fan at each of the stations `xi`. No fan depends on another."""

    def __init__(self, medium: Medium, radius: float, xi: np.ndarray) -> None:
        self.medium, self.radius, self.xi = medium, radius, xi
        self.x = medium.position(xi)
        self.time, self.steps = 0.0, 0
        panels = np.zeros(len(xi) * PANELS, PANEL)
        panels["station"], place = np.divmod(np.arange(len(panels)), PANELS)
        panels["half_width"] = np.pi / (2 * PANELS)
        panels["middle"] = (2 * place + 1 - PANELS) * panels["half_width"]
        self.panels = self._launch(panels)

    def advance(self, duration: float) -> None:
        """Rays added later repeat the steps of the others, provided all durations are the same."""
        steps = math.ceil(duration / self.medium.step)
        self.time, self.steps = self.time + duration, self.steps + steps
        fresh, kept = self._trace(self.panels, duration, steps), []
        while (rough := self._rough(fresh)).any():
            kept.append(fresh[~rough])
            fresh = np.repeat(fresh[rough], 2)
            fresh["half_width"] /= 2
            fresh["middle"] += np.tile([-1, 1], rough.sum()) * fresh["half_width"]
            fresh = self._launch(fresh)
        self.panels = np.concatenate([*kept, fresh])

    def integrals(self, order: int) -> np.ndarray:
        """At each station: the mean of X - x over phi, then the integrals of rho T_k(sin phi) / rho_0.

        T_k are the Chebyshev polynomials, for k from 0 to `order`.
        """
        panels = self.panels
        phi = panels["middle"][:, None] + panels["half_width"][:, None] * POINTS
        shift = panels["centre"] @ (TO_VALUES @ WEIGHTS) * panels["half_width"] / np.pi
        density = -(panels["centre"] @ TO_SLOPES) * WEIGHTS / (np.pi * self.radius * np.cos(phi))
        columns, sine = [shift], np.sin(phi)
        previous, current = density * sine, density
        for _ in range(order + 1):
            columns.append(current.sum(axis=1))
            previous, current = current, 2 * sine * current - previous
        return np.stack([np.bincount(panels["station"], c, len(self.xi)) for c in columns], axis=1)

    def _launch(self, panels: np.ndarray) -> np.ndarray:
        phi = panels["middle"][:, None] + panels["half_width"][:, None] * NODES
        station = panels["station"][:, None]
        panels["xi"], panels["sine"] = self.xi[station], np.sin(phi)
        panels["p"] = np.cos(phi) / self.medium.speed(self.x)[station]
        return self._trace(panels, self.time, self.steps)

    def _trace(self, panels: np.ndarray, duration: float, steps: int) -> np.ndarray:
        xi, sine = self.medium.trace(panels["xi"], panels["sine"], panels["p"], duration, steps)
        panels["xi"], panels["sine"] = xi, sine
        panels["centre"] = self.medium.position(xi) - self.radius * sine - self.x[panels["station"], None]
        return panels

    def _rough(self, panels: np.ndarray) -> np.ndarray:
        """By parts, an error in X costs the density that error times the change in 1 / cos phi."""
        tail = np.abs(panels["centre"] @ TO_SERIES[:, -2:]).sum(axis=1)
        error = tail * panels["half_width"] / np.cos(panels["middle"]) ** 2
        size = self.radius + self.medium.mean_speed * self.time
        return (error > TOLERANCE * size) & (panels["half_width"] > NARROWEST)
