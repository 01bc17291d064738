"""Continuum dislocation dynamics by discontinuous Galerkin on FEniCSx."""

from mpi4py import MPI  # noqa: F401  (MPI must start before DOLFINx or PETSc is imported)

from cdd_fem.errors import CddError, InputError, RunError

__all__ = ["CddError", "InputError", "RunError"]
