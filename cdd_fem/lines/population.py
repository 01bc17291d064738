"""The loops of one slip system: this rank's share of them, and how they move."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cdd_fem.lines.elements import Lines
from cdd_fem.lines.glide import Glide
from cdd_fem.lines.markers import Loops


@dataclass
class Population:
    glide: Glide
    plane: np.ndarray  # (3, 2)
    centers: np.ndarray  # (loops, 3), of the loops of all ranks at the start
    weight: float  # as in `Lines`
    loops: Loops

    def step(self, time: float, step: float, spacing: float) -> None:
        if spacing < self.loops.spacing:
            self.loops = replace(self.loops, spacing=spacing).resampled()
        markers = self.glide.moved(self.loops.markers, self._origins(), time, step)
        self.loops = replace(self.loops, markers=markers, spacing=spacing).resampled()

    def totals(self) -> np.ndarray:
        """Weighted sums of signed length, geometric length, turning and enclosed area."""
        segments = self.loops.segments
        parts = segments.lengths, segments.geometric_lengths, segments.turning, segments.areas
        return self.weight * np.array([part.sum() for part in parts])

    def area_rate(self, time: float) -> float:
        segments, origins = self.loops.segments, self._origins()
        ends = self.glide.speeds(self.loops.markers, origins, time)
        return self.weight * float(segments.lengths @ (ends + ends[self.loops.following])) / 2

    def arcs(self) -> Lines:
        return self.loops.arcs(self.centers, self.plane, self.weight)

    def polylines(self) -> list[np.ndarray]:
        return self.loops.polylines(self.centers, self.plane)

    def _origins(self) -> np.ndarray:
        return self.centers.T[: self.glide.dim].take(self.loops.owners, 1)
