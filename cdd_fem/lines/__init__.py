"""Discrete dislocation lines, and their conversion to continuum fields."""

from typing import TYPE_CHECKING

from cdd_fem.harmonics import alignment_tensor, orientation_density
from cdd_fem.lazy import on_first_use

if TYPE_CHECKING:
    from cdd_fem.lines.d2c import line_harmonics, swept_slip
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

# Every start-up lists the models; only these names need SciPy's filters.
__getattr__ = on_first_use(
    __name__,
    {
        "d2c": ("line_harmonics", "swept_slip"),
        "elements": ("Lines",),
        "kernel": ("Kernel", "smooth_profile"),
        "placement": ("loop_centers", "random_loops"),
    },
)
