"""Closed lines as chains of markers that carry their tangent.

A line with its angle, (position, phi), stays a smooth curve when the line itself forms cusps. There the
tangent keeps its direction and the line runs backwards, which gives the sign of its length.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cdd_fem.lines.elements import Lines

# Shares of the largest segment, whose size counts length and turning alike:
BEND_LIMIT = 0.1  # a segment is split if its middle lies this far off a circular arc
SMALLEST = 0.1  # unless it is this small already
MERGE_BELOW = 0.7  # two segments that are together smaller than this become one


def markers_on_circle(radius: float, spacing: float, turning: float) -> int:
    return int(2 * np.pi * np.hypot(radius / spacing, 1 / turning) / MERGE_BELOW) + 1


class Segments:
    """The curves between pairs of markers (4, segments), in the complex coordinates of the slip plane.

    Each is a circular arc, corrected as little as possible to meet both markers: its middle turns by
    `twist` and slides along the line by `slide`. `scale` is the length that counts as much as one radian.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray, scale: float) -> None:
        self._start, self._end = start, end
        cos, sin = start[2] + end[2], start[3] + end[3]
        cos_half = np.sqrt(cos * cos + sin * sin) / 2
        self.cos, self.sin = cos / (2 * cos_half), sin / (2 * cos_half)
        sin_half = self.cos * end[3] - self.sin * end[2]
        self.turning = 2 * np.arcsin(sin_half)
        dx, dy = end[0] - start[0], end[1] - start[1]
        chord, across = dx * self.cos + dy * self.sin, dy * self.cos - dx * self.sin
        self._sagitta = chord * sin_half / (2 + 2 * cos_half)

        square = self.turning**2
        arc = chord * (1 + square * (1 / 24 + square * (7 / 5760 + square * 31 / 967680)))
        self.size = np.sqrt((arc / scale) ** 2 + square)
        self.bend = 1.5 * across / (scale * np.maximum(self.size, 1e-12))
        # Only lines that a jump in the velocity has torn come near this limit.
        share = np.clip(self.bend / np.maximum(self.size, 1e-12), -1, 1)
        self.twist, self.slide = share * arc / scale, -share * self.turning * scale
        self.lengths = arc + 4 / 15 * self.twist * (arc * self.twist - self.slide * self.turning)

    @property
    def geometric_lengths(self) -> np.ndarray:
        """Without sign: a segment that holds a cusp runs there and back."""
        lengths, spread = np.abs(self.lengths), 4 * np.abs(self.slide)
        cusps = np.flatnonzero(spread > lengths)
        lengths[cusps] = (spread[cusps] + lengths[cusps] ** 2 / spread[cusps]) / 2
        return lengths

    @property
    def areas(self) -> np.ndarray:
        """Signed areas, seen from the origin."""
        triangles = (self._start[0] * self._end[1] - self._start[1] * self._end[0]) / 2
        return triangles + self.lengths**2 * self.turning / 12 * (1 - self.turning**2 / 20)

    def middles(self, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Markers halfway along the segments."""
        twist, slide = self.twist[which], self.slide[which]
        tangent = self.cos[which] + 1j * self.sin[which]
        along = slide + self.lengths[which] * self.turning[which] * twist / 16
        shift = tangent * (along + 1j * (slide * twist / 2 - self._sagitta[which]))
        x, y = (self._start[:2, which] + self._end[:2, which]) / 2
        tangent *= np.exp(1j * twist)
        return np.array([x + shift.real, y + shift.imag, tangent.real, tangent.imag])


@dataclass(frozen=True)
class Loops:
    """Closed chains of markers on parallel slip planes. No loop's fate depends on another."""

    markers: np.ndarray  # (4, markers): position along e1 and e2 from the loop's origin, cos phi, sin phi
    owners: np.ndarray  # (markers,), ascending: the loop of each marker
    spacing: float  # the longest segment
    turning: float  # the largest turn of a segment

    @classmethod
    def circles(cls, owners: np.ndarray, radius: float, spacing: float, turning: float) -> Loops:
        count = markers_on_circle(radius, spacing, turning)
        phi = 2 * np.pi * np.arange(count) / count
        circle = np.array([radius * np.sin(phi), -radius * np.cos(phi), np.cos(phi), np.sin(phi)])
        return cls(np.tile(circle, len(owners)), np.repeat(owners, count), spacing, turning)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first marker of each loop, and then the number of markers."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1, append=-2))

    @cached_property
    def places(self) -> np.ndarray:
        """The number of each marker within its loop."""
        return np.arange(len(self.owners)) - np.repeat(self.starts[:-1], np.diff(self.starts))

    @cached_property
    def following(self) -> np.ndarray:
        following = np.arange(1, len(self.owners) + 1)
        following[self.starts[1:] - 1] = self.starts[:-1]
        return following

    @cached_property
    def segments(self) -> Segments:
        return Segments(self.markers, self.markers.take(self.following, 1), self.spacing / self.turning)

    def resampled(self) -> Loops:
        """Split the segments that have grown or bent too much, and merge those that have shrunk."""
        loops = self._thinned()
        while True:
            size, bend = loops.segments.size / self.turning, np.abs(loops.segments.bend) / self.turning
            coarse = np.flatnonzero((size > 1) | ((bend > BEND_LIMIT) & (size > SMALLEST)))
            if not len(coarse):
                return loops
            loops = loops.split(coarse)

    def split(self, which: np.ndarray) -> Loops:
        markers = np.insert(self.markers, which + 1, self.segments.middles(which), axis=1)
        owners = np.insert(self.owners, which + 1, self.owners[which])
        return Loops(markers, owners, self.spacing, self.turning)

    def _thinned(self) -> Loops:
        size, following = self.segments.size, self.following
        small = size + size[following] < MERGE_BELOW * self.turning
        # Of a run of candidates every other one goes; the first marker of a loop always stays.
        small[self.starts[1:] - 1] = False
        before = np.flatnonzero(small)
        first = np.maximum.accumulate(np.where(np.diff(before, prepend=-2) > 1, before, 0))
        before = before[(before - first) % 2 == 0]
        ends = self.markers[:, before], self.markers[:, following[before + 1]]
        smooth = np.abs(Segments(*ends, self.spacing / self.turning).bend) < BEND_LIMIT * self.turning / 2
        gone = before[smooth] + 1
        return Loops(
            np.delete(self.markers, gone, 1), np.delete(self.owners, gone), self.spacing, self.turning
        )

    def arcs(self, origins: np.ndarray, plane: np.ndarray, weight: float) -> Lines:
        """The loops in space, for D2C. `origins` (loops, 3) is indexed by `owners`."""
        fine = self.split(np.arange(len(self.owners)))  # halves are four times closer to circular arcs
        segments, middles = fine.segments, fine.segments.middles()
        tangents = np.column_stack([segments.cos, segments.sin])
        spokes = (middles[:2].T - segments.slide[:, None] * tangents) @ plane.T
        weights = np.full(len(spokes), weight)
        midpoints = origins[fine.owners] + spokes
        return Lines(
            midpoints, tangents @ plane.T, segments.lengths, segments.turning, weights, spokes, plane
        )

    def polylines(self, origins: np.ndarray, plane: np.ndarray) -> list[np.ndarray]:
        """The markers of each loop in space, the first one repeated at the end."""
        points = origins[self.owners] + self.markers[:2].T @ plane.T
        return [points[np.r_[start:end, start]] for start, end in pairwise(self.starts)]
