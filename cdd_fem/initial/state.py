"""What a model starts from, whatever its order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Harmonics = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class InitialState:
    """The dislocations of one slip system at t = 0, at this rank's nodes."""

    slip: np.ndarray  # (cells, nodes)
    expand: Callable[[int, bool], Harmonics]

    def harmonics(self, order: int, smooth: bool = False) -> Harmonics:
        """c_n = ∮rho e^{in phi} and k_n = ∮q e^{in phi} for n <= order, each (cells, nodes, order + 1).

        With `smooth`, peaks in phi that are too sharp for this order are widened, so that the series
        for rho(phi) has no negative lobes. Collective.
        """
        return self.expand(order, smooth)


def uniform(shape: tuple[int, ...], c: np.ndarray, k: np.ndarray) -> Harmonics:
    """The same harmonics at every node."""
    return np.tile(c.astype(complex), (*shape, 1)), np.tile(k.astype(complex), (*shape, 1))
