"""Areas, and the lanes that are laid across them. Plain Python, since every node lays them too.

A lane is a straight path that stands for a band of ground. So strips, cuts and ages need no second
form. Stored surveys and saved state name lanes, so the way in which they are laid must not change.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.box_tree import Box
from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import Interval, difference, intersection, union

# Narrower lanes lose less at the edge of a look or a shadow, but make more ground to search.
LANE_WIDTH_M = 2.0
_LINES = 4  # along each band, on which its ground is measured
_SHORTEST_M = 0.05  # of a lane; anything less is a gap between two drawn walls
_GRAZE_M = 0.005  # an outline that reaches no further than this into a band is not in it

_Corner = tuple[float, float]
_Side = tuple[_Corner, _Corner]


@dataclass(frozen=True)
class Area:
    """An [[area]]. Its ground is level, and the obstacles on it are no part of it."""

    id: str
    label: str | None
    outline: tuple[Point, ...]  # the first corner is not repeated at the end


class Lane(NamedTuple):
    key: str  # with a character that no id has
    start: Point
    end: Point
    aside: tuple[float, float]  # east and north, from its middle line to the band's left edge
    width_m: float  # on average. It is less than the band's where an outline cuts across that.


def enclosed_m2(outline: Sequence[Point]) -> float:
    x_m, y_m, _ = outline[0]
    corners = [(corner.x_m - x_m, corner.y_m - y_m) for corner in outline]
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(corners))) / 2


class Bands:
    """Equal bands that tile an area, along its longest side.

    A corner is given here as (along, across), in whole millimetres so that machines agree.
    """

    def __init__(self, area: Area) -> None:
        self._area = area
        sides = pairwise([*area.outline, area.outline[0]])
        self._origin, end = max(sides, key=lambda side: round(math.dist(*side), 3))
        long_m = math.dist(self._origin, end)
        self._east = (end.x_m - self._origin.x_m) / long_m
        self._north = (end.y_m - self._origin.y_m) / long_m
        self._ring = self._turned(area.outline)
        self._box = Box.around(self._ring)
        across_m = self._box.top - self._box.bottom
        self.count = max(math.ceil(across_m / LANE_WIDTH_M - 1e-9), 1)
        self._width_m = across_m / self.count

    def lanes(self, obstacles: Sequence[Sequence[Point]]) -> Iterator[Lane]:
        """Each runs for as long as its band has any ground of the area, however narrow."""
        own = self._by_band(self._ring)
        blocks: dict[int, list[list[_Side]]] = defaultdict(list)
        for ring in map(self._turned, obstacles):
            if self._box.overlaps(Box.around(ring)):
                for band, sides in self._by_band(ring).items():
                    blocks[band].append(sides)
        for band in range(self.count):
            yield from self._lanes_in(band, own[band], blocks[band])

    def _lanes_in(self, band: int, own: list[_Side], blocks: list[list[_Side]]) -> Iterator[Lane]:
        low_m = self._box.bottom + band * self._width_m
        middle_m, high_m = low_m + self._width_m / 2, low_m + self._width_m
        touched = [*_inside(own, middle_m), *_beside(own, low_m, high_m)]
        filled = [
            interval
            for sides in blocks
            for interval in difference(_inside(sides, middle_m), _beside(sides, low_m, high_m))
        ]
        lines = [
            difference(_inside(own, at_m), (i for sides in blocks for i in _inside(sides, at_m)))
            for at_m in (low_m + (n + 0.5) * self._width_m / _LINES for n in range(_LINES))
        ]
        aside = -self._north * self._width_m / 2, self._east * self._width_m / 2
        lanes = difference(touched, filled, _SHORTEST_M)
        ground_m = [0.0] * len(lanes)
        for from_m, to_m in (piece for line in lines for piece in intersection(line, lanes)):
            ground_m[bisect_right(lanes, (from_m, math.inf)) - 1] += (to_m - from_m) / _LINES
        for n, (from_m, to_m) in enumerate(lanes):
            width_m = max(ground_m[n] / (to_m - from_m), 0.001) * self._width_m
            ends = (self._placed(round(along_m, 3), middle_m) for along_m in (from_m, to_m))
            yield Lane(f"{self._area.id}#{band}.{n}", next(ends), next(ends), aside, width_m)

    def _turned(self, outline: Sequence[Point]) -> list[_Corner]:
        east, north = self._east, self._north
        offsets = ((x - self._origin.x_m, y - self._origin.y_m) for x, y, _ in outline)
        return [
            (round(x * east + y * north, 3), round(y * east - x * north, 3)) for x, y in offsets
        ]

    def _placed(self, along_m: float, across_m: float) -> Point:
        x_m, y_m, z_m = self._origin
        east, north = self._east, self._north
        return Point(
            x_m + along_m * east - across_m * north, y_m + along_m * north + across_m * east, z_m
        )

    def _by_band(self, ring: Sequence[_Corner]) -> dict[int, list[_Side]]:
        found: dict[int, list[_Side]] = defaultdict(list)
        for side in pairwise([*ring, ring[0]]):
            first, last = sorted(int((y - self._box.bottom) // self._width_m) for _, y in side)
            for band in range(max(first, 0), min(last + 1, self.count)):
                found[band].append(side)
        return found


def _along_at(side: _Side, across_m: float) -> float:
    (x, y), (to_x, to_y) = side
    return x + (across_m - y) * (to_x - x) / (to_y - y)


def _inside(sides: Sequence[_Side], across_m: float) -> list[Interval]:
    """Where one line along a band is inside an outline."""
    crossed = (side for side in sides if (side[0][1] <= across_m) != (side[1][1] <= across_m))
    ends_m = sorted(_along_at(side, across_m) for side in crossed)
    return list(zip(ends_m[::2], ends_m[1::2], strict=True))


def _beside(sides: Sequence[_Side], low_m: float, high_m: float) -> list[Interval]:
    """Where, along a band, an outline passes through it."""
    low_m, high_m = low_m + _GRAZE_M, high_m - _GRAZE_M
    found = []
    for side in sides:
        bottom_m, top_m = sorted(y for _, y in side)
        if top_m <= low_m or bottom_m >= high_m:
            continue
        if bottom_m == top_m:
            ends_m = [x for x, _ in side]
        else:
            ends_m = [_along_at(side, y) for y in (max(bottom_m, low_m), min(top_m, high_m))]
        found.append((min(ends_m), max(ends_m)))
    return union(found)
