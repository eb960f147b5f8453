"""The height of the ground beside the paths, for what is drawn with no height of its own."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

from sweepmesh.site.box_tree import Box, BoxTree
from sweepmesh.site.geometry import Point, Polyline, ground_distance_m


class GroundLevels:
    def __init__(self, paths: Iterable[Polyline]) -> None:
        self._paths = list(paths)
        self._heights_m = {point.z_m for path in self._paths for point in path.points} or {0.0}
        self._known_m: dict[Point, float] = {}

    def at(self, place: Point) -> float:
        """The height of the nearest path; of the first, if several are as near."""
        if len(self._heights_m) == 1:
            return min(self._heights_m)
        if place not in self._known_m:

            def closest(segment: int) -> Point:
                return _closest(*self._segments[segment], place)

            nearest = self._index.nearest(
                place.x_m, place.y_m, lambda segment: ground_distance_m(closest(segment), place)
            )
            self._known_m[place] = closest(min(nearest)).z_m
        return self._known_m[place]

    @cached_property
    def _segments(self) -> list[tuple[Point, Point]]:
        return [(a, b) for path in self._paths for a, b in pairwise(path.points) if a[:2] != b[:2]]

    @cached_property
    def _index(self) -> BoxTree[int]:
        return BoxTree([(Box.around(ends), n) for n, ends in enumerate(self._segments)])


def _closest(start: Point, end: Point, place: Point) -> Point:
    east, north, up = end.x_m - start.x_m, end.y_m - start.y_m, end.z_m - start.z_m
    ahead = (place.x_m - start.x_m) * east + (place.y_m - start.y_m) * north
    part = min(max(ahead / (east * east + north * north), 0.0), 1.0)
    return Point(start.x_m + part * east, start.y_m + part * north, start.z_m + part * up)
