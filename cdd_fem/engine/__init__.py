"""Solves the continuum models: from a declaration in UFL to a state that moves in time."""

from cdd_fem.engine.continuum import ContinuumSolver

__all__ = ["ContinuumSolver"]
