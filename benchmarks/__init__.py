"""Speed and memory beside the alternatives: `python -m benchmarks [--only NAME] [--quick]`."""

import cdd_fem  # noqa: F401  (starts MPI, which must precede DOLFINx and PETSc)
