"""Populations that are the same everywhere: isotropic loops, and straight lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cdd_fem.initial.state import Field, Source

if TYPE_CHECKING:
    from cdd_fem.case import Case
    from cdd_fem.initial.site import Site

NARROWEST = 1e-4  # a spread in radians; below it Bessel functions fail, and the peak is a delta anyway


def uniform_loops(site: Site) -> Source:
    radius = site.case.initial.radius
    assert radius
    return _uniform(site.case, lambda n: n == 0, 1 / radius)


def straight_lines(site: Site) -> Source:
    """Two opposite peaks in phi, each a von Mises distribution or a delta."""
    from scipy.special import ive

    options = site.case.initial

    def shape(n: np.ndarray) -> np.ndarray:
        peak = 1j ** (n % 4) if options.character == "edge" else np.ones(len(n))
        if options.spread and options.spread > NARROWEST:
            peak = peak * ive(n, options.spread**-2) / ive(0, options.spread**-2)
        return peak * np.where(n % 2, options.polarisation, 1)

    return _uniform(site.case, shape, 0.0)


def _uniform(case: Case, shape: Callable[[np.ndarray], np.ndarray], curvature: float) -> Source:
    """`shape(n)` is c_n / c_0. The slip systems share the density equally."""
    assert case.initial.density
    density = case.initial.density / len(case.systems)

    def field(order: int) -> Field:
        c = density * shape(np.arange(order + 1))
        return lambda points: (everywhere := np.tile(c, (*points.shape[:-1], 1)), curvature * everywhere)

    return Source(field)
