"""Where ground of one revision of a site lies in another.

A revision may rename, reverse, split or redraw a path, so ground is matched by its place.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.geometry import Point, Polyline, ground_distance_m
from sweepmesh.site.intervals import Interval, Stretch, intersection, mirrored
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Run

NEAR_M = 2.0  # a path that is redrawn within this is the same ground
_ALONG = math.cos(math.radians(45))  # a path at a wider angle only crosses the old one
_SIDES_IN_A_BOX = 50


class Match(NamedTuple):
    """One piece of ground in both revisions. `old` begins at the place where `new` does."""

    old: Run
    new: Stretch

    def carried(self, from_m: float, to_m: float) -> Stretch | None:
        """Where a stretch of the old path lies on the new one, as far as this piece holds it."""
        old, new = self.old, self.new
        scale = new.length_m / (old.to_m - old.from_m)
        for held in intersection([(from_m, to_m)], [Stretch.between(*old)[1:]]):
            ends_m = [new.from_m + (end_m - old.from_m) * scale for end_m in held]
            return Stretch.between(new.path, max(ends_m[0], 0.0), max(ends_m[1], 0.0))
        return None


class _Side(NamedTuple):
    """A straight piece of an old path, in the new site's frame."""

    run: Run
    start: Point
    end: Point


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
        apart_y = max(self.south - other.north, other.south - self.north)
        return max(apart_x, apart_y) <= NEAR_M


def same_ground(
    old: Site, ground: Iterable[Stretch], new: Site, paths: Collection[str] | None = None
) -> list[Match]:
    """Find `ground` of the old site in the new one. Name some of its `paths` to search only those.

    Matches may overlap where redrawn paths run side by side.
    """
    paths = new.paths.keys() if paths is None else new.paths.keys() & paths
    matches = []
    redrawn: list[_Side] = []
    for stretch in ground:
        key, from_m, to_m = stretch
        line = old.paths[key]
        now = new.paths[key].points if key in new.paths and old.origin == new.origin else ()
        if now == line.points:
            matches.append(Match(Run(key, from_m, to_m), stretch))
        elif now == line.points[::-1]:
            turned = Stretch(key, *mirrored((from_m, to_m), line.length_m))
            matches.append(Match(Run(key, to_m, from_m), turned))
        else:
            redrawn += _sides(old, stretch, new)
    if redrawn:
        boxes = list(_in_boxes(redrawn))
        for key in sorted(paths):
            matches += _beside(key, new.paths[key], boxes)
    return [match for match in matches if match.new.path in paths and match.old.length_m > 0]


def _sides(old: Site, stretch: Stretch, new: Site) -> Iterator[_Side]:
    key, from_m, to_m = stretch
    line = old.paths[key]
    marks_m = [from_m, *(mark_m for mark_m in line.marks_m if from_m < mark_m < to_m), to_m]
    corners = [(mark_m, _in_frame(line.at(mark_m), old, new)) for mark_m in marks_m]
    for (start_m, start), (end_m, end) in pairwise(corners):
        yield _Side(Run(key, start_m, end_m), start, end)


def _in_frame(point: Point, old: Site, new: Site) -> Point:
    """Metres count from the first camera, which a revision may change."""
    if old.origin and new.origin and old.origin != new.origin:
        return Point(*new.origin.to_metres(*old.origin.to_degrees(point.x_m, point.y_m)))
    return point


def _in_boxes(sides: list[_Side]) -> Iterator[tuple[_Box, list[_Side]]]:
    """In groups, so that most sides can be ruled out together."""
    for first in range(0, len(sides), _SIDES_IN_A_BOX):
        group = sides[first : first + _SIDES_IN_A_BOX]
        yield _Box.around([corner for side in group for corner in (side.start, side.end)]), group


def _beside(key: str, path: Polyline, boxes: list[tuple[_Box, list[_Side]]]) -> Iterator[Match]:
    """The stretches of a new path that run along old sides."""
    whole = _Box.around(path.points)
    near = [(box, sides) for box, sides in boxes if box.is_near(whole)]
    if not near:
        return
    for (start, end), start_m in zip(pairwise(path.points), path.marks_m, strict=False):
        around = _Box.around((start, end))
        for side in (side for box, sides in near if box.is_near(around) for side in sides):
            if found := _alongside(start, end, side):
                run, (from_m, to_m) = found
                yield Match(run, Stretch(key, start_m + from_m, start_m + to_m))


def _alongside(start: Point, end: Point, side: _Side) -> tuple[Run, Interval] | None:
    """The part of an old side that runs beside a new one, and where along the new one it does."""
    length_m = ground_distance_m(start, end)
    if not length_m:
        return None
    east, north = (end.x_m - start.x_m) / length_m, (end.y_m - start.y_m) / length_m

    def along_and_off_m(point: Point) -> tuple[float, float]:
        x_m, y_m = point.x_m - start.x_m, point.y_m - start.y_m
        return x_m * east + y_m * north, y_m * east - x_m * north

    (first_m, first_off_m), (last_m, last_off_m) = map(along_and_off_m, (side.start, side.end))
    if abs(last_m - first_m) <= _ALONG * ground_distance_m(side.start, side.end):
        return None
    both = intersection([(0.0, length_m)], [(min(first_m, last_m), max(first_m, last_m))])
    if slope := (last_off_m - first_off_m) / (last_m - first_m):
        low_m, high_m = sorted(first_m + (m - first_off_m) / slope for m in (-NEAR_M, NEAR_M))
        both = intersection(both, [(low_m, high_m)])
    elif abs(first_off_m) > NEAR_M:
        return None
    if not both:
        return None
    shares = [(along_m - first_m) / (last_m - first_m) for along_m in both[0]]
    from_m, to_m = (side.run.at(share * side.run.length_m) for share in shares)
    return Run(side.run.path, from_m, to_m), both[0]
