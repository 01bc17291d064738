"""Continuum dislocation dynamics by discontinuous Galerkin on FEniCSx."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cdd_fem.errors import CddError, InputError, RunError  # starts MPI, which must precede DOLFINx and PETSc

if TYPE_CHECKING:
    from cdd_fem.case import Case, load_case
    from cdd_fem.results import Result, open_result
    from cdd_fem.simulation import run

__all__ = ["Case", "CddError", "InputError", "Result", "RunError", "load_case", "open_result", "run"]

_HOMES = {
    "Case": "case",
    "load_case": "case",
    "Result": "results",
    "open_result": "results",
    "run": "simulation",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `cdd_fem.maxent` and the command line start without DOLFINx."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
