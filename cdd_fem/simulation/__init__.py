"""Run a case and record it."""

from cdd_fem.simulation.loop import run
from cdd_fem.stopping import Interrupted

__all__ = ["Interrupted", "run"]
