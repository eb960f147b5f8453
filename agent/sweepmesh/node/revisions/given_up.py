"""Which of a camera's ground a new revision gives to other cameras. Pure.

A revision may rename, split or redraw a path, so ground is matched by where it lies.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.site.geometry import Point, Polyline
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Run
from sweepmesh.sweep.motion.moves import Stretch, joined

NEAR_M = 2.0  # a path that is redrawn within this is the same ground
_SHORTEST_M = 0.01  # less comes from rounding
_ALONG = math.cos(math.radians(45))  # a path at a wider angle only crosses the old one
_SIDES_IN_A_BOX = 50


class _Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @staticmethod
    def around(points: Sequence[Point]) -> "_Box":
        xs, ys = [p.x_m for p in points], [p.y_m for p in points]
        return _Box(min(xs), min(ys), max(xs), max(ys))

    def is_near(self, other: "_Box") -> bool:
        apart_x = max(self.west - other.east, other.west - self.east)
        return max(apart_x, self.south - other.north, other.south - self.north) <= NEAR_M


def given_up(
    old: Site,
    lines: Mapping[str, Polyline],
    swept: Iterable[Stretch],
    new: Site,
    others: Iterable[StripKeepers],
) -> list[StripKeepers]:
    """Each of the `others` that has some of the ground `swept` on `lines`, with only those runs."""
    same: dict[str, list[Stretch]] = {}
    redrawn: list[tuple[_Box, list[Point]]] = []
    for key, from_m, to_m in swept:
        line, now = lines[key], new.paths.get(key)
        if now and old.origin == new.origin and line.points in (now.points, now.points[::-1]):
            if line.points != now.points:  # an edge, from its other end
                from_m, to_m = line.length_m - to_m, line.length_m - from_m
            same.setdefault(key, []).append(Stretch(key, from_m, to_m))
            continue
        points = [_in_frame(point, old, new) for point in line.section(from_m, to_m)]
        for at in range(0, len(points) - 1, _SIDES_IN_A_BOX):
            corners = points[at : at + _SIDES_IN_A_BOX + 1]
            redrawn.append((_Box.around(corners), corners))

    others = list(others)
    for key in {run.path for strip in others for run in strip.runs} if redrawn else ():
        if key in new.paths:
            same.setdefault(key, []).extend(_beside(key, new.paths[key], redrawn))
    found = (strip._replace(runs=_shared(strip.runs, same)) for strip in others)
    return [strip for strip in found if strip.runs]


def _shared(runs: Iterable[Run], swept: Mapping[str, list[Stretch]]) -> tuple[Run, ...]:
    overlaps = (
        Stretch(key, max(min(ends_m), stretch.from_m), min(max(ends_m), stretch.to_m))
        for key, *ends_m in runs
        for stretch in swept.get(key, [])
    )
    found = joined(overlap for overlap in overlaps if overlap.to_m > overlap.from_m)
    return tuple(Run(*piece) for piece in found if piece.to_m - piece.from_m > _SHORTEST_M)


def _in_frame(point: Point, old: Site, new: Site) -> Point:
    """Metres count from the first camera, which a revision may change."""
    if old.origin and new.origin and old.origin != new.origin:
        return Point(*new.origin.to_metres(*old.origin.to_degrees(point.x_m, point.y_m)))
    return point


def _beside(
    key: str, path: Polyline, redrawn: Iterable[tuple[_Box, list[Point]]]
) -> Iterator[Stretch]:
    """The stretches of a new path that run along old ground."""
    whole = _Box.around(path.points)
    if not (near := [(box, corners) for box, corners in redrawn if box.is_near(whole)]):
        return
    for side, start_m in zip(pairwise(path.points), path.marks_m, strict=False):
        around = _Box.around(side)
        for box, corners in near:
            for old_side in pairwise(corners) if box.is_near(around) else ():
                if ends_m := _overlap(side, old_side):
                    yield Stretch(key, start_m + ends_m[0], start_m + ends_m[1])


def _overlap(side: tuple[Point, Point], old: tuple[Point, Point]) -> tuple[float, float] | None:
    """From where to where along `side` the `old` one runs beside it."""
    (x_m, y_m, _), end = side
    if not (length_m := math.hypot(end.x_m - x_m, end.y_m - y_m)):
        return None
    east, north = (end.x_m - x_m) / length_m, (end.y_m - y_m) / length_m
    (from_m, from_off), (to_m, to_off) = sorted(
        ((x - x_m) * east + (y - y_m) * north, (y - y_m) * east - (x - x_m) * north)
        for x, y, _ in old
    )
    if to_m - from_m <= _ALONG * math.hypot(to_m - from_m, to_off - from_off):
        return None
    if slope := (to_off - from_off) / (to_m - from_m):
        first_m, last_m = sorted(from_m + (off - from_off) / slope for off in (-NEAR_M, NEAR_M))
        from_m, to_m = max(from_m, first_m), min(to_m, last_m)
    elif abs(from_off) > NEAR_M:
        return None
    from_m, to_m = max(from_m, 0.0), min(to_m, length_m)
    return (from_m, to_m) if to_m > from_m else None
