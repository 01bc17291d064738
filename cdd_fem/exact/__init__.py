"""Exact solutions in 1.5D, against which the other models are measured."""

from typing import Any

from cdd_fem.exact.model import Exact

__all__ = ["Exact", "Solution", "groma_solution", "ray_solution"]


def __getattr__(name: str) -> Any:
    # Every start-up lists the models; only these names need SciPy's splines.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cdd_fem.exact import groma, rays

    return getattr(groma if name == "groma_solution" else rays, name)
