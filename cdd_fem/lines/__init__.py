"""Discrete dislocation lines, and their conversion to continuum fields."""

from cdd_fem.lines.d2c import alignment_tensor, line_harmonics, orientation_density, swept_slip
from cdd_fem.lines.elements import Lines
from cdd_fem.lines.kernel import Kernel, smooth_profile
from cdd_fem.lines.placement import loop_centers, random_loops

__all__ = [
    "Kernel",
    "Lines",
    "alignment_tensor",
    "line_harmonics",
    "loop_centers",
    "orientation_density",
    "random_loops",
    "smooth_profile",
    "swept_slip",
]
