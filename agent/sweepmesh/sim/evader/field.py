"""The ground on which an evader may be, as points, and the steps from each point to others."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site
from sweepmesh.site.places import Place

Flags = NDArray[np.bool_]  # one for each point

_FINEST_M = 0.35  # between points
_MOST_POINTS = 25_000  # on the paths, and again on the areas
_AREA_STRIDE = math.sqrt(5)  # in grid spacings: with knights' moves, no way is 11% too slow


def polygon(outline: Sequence[Point]) -> Any:
    return shapely.make_valid(shapely.Polygon([corner[:2] for corner in outline]))


class Field:
    """`neighbours` has a row for each point: itself, and then those within one `stride_m`."""

    def __init__(self, site: Site, places: Sequence[Place], shortest_stride_m: float = 0.0) -> None:
        outlines = {area.id: area.outline for area in site.areas}
        lines = [place for place in places if place.id not in outlines]
        areas = [(p, *_open_ground(site, outlines[p.id])) for p in places if p.id in outlines]
        length_m = sum(site.paths[place.id].length_m for place in lines)
        self.stride_m = max(_FINEST_M, length_m / _MOST_POINTS, shortest_stride_m)
        if areas:
            grid_m = math.sqrt(sum(ground.area for _, ground, _ in areas) / _MOST_POINTS)
            self.stride_m = max(self.stride_m, _AREA_STRIDE * max(grid_m, _FINEST_M))

        self._lines: dict[str, tuple[int, NDArray[np.float64]]] = {}  # first point, and distances
        parts, count = [], 0
        for place in lines:
            path = site.paths[place.id]
            along_m = np.append(np.arange(0, path.length_m, self.stride_m), path.length_m)
            self._lines[place.id] = count, along_m
            parts.append(np.array([path.at(at_m) for at_m in along_m.tolist()]))
            count += len(along_m)
        for place, ground, _ in areas:
            parts.append(_grid(ground, outlines[place.id][0].z_m, self.stride_m / _AREA_STRIDE))
        self.points: NDArray[np.float64] = np.concatenate(parts)  # rows of (x, y, z)
        self.places = [*lines, *(place for place, _, _ in areas)]
        self.place_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        walls = shapely.union_all([walls for _, _, walls in areas]).buffer(-0.06)
        self.neighbours = _neighbours(self.points, self.stride_m, walls)

    def nearest(self, to: Point) -> int:
        return int(np.linalg.norm(self.points[:, :2] - to[:2], axis=1).argmin())

    def mark(self, flags: Flags, path: str, from_m: float, to_m: float) -> None:
        """Flag a stretch of a path, and the points beside it, so that no step can jump over it."""
        if path in self._lines:
            first, along_m = self._lines[path]
            ends_m = from_m - self.stride_m / 2, to_m + self.stride_m / 2
            low, high = np.searchsorted(along_m, ends_m)
            flags[first + low : first + high] = True


def _open_ground(site: Site, outline: Sequence[Point]) -> tuple[Any, Any]:
    """An area without the obstacles that stand on it, and those obstacles."""
    whole = polygon(outline)
    standing = [polygon(o.outline) for o in site.obstacles if o.stands_above(outline[0].z_m)]
    walls = shapely.union_all([shape for shape in standing if shape.intersects(whole)])
    return whole.difference(walls), walls


def _grid(ground: Any, z_m: float, spacing_m: float) -> NDArray[np.float64]:
    """There is always one point, however small the ground."""
    west, south, east, north = ground.bounds
    inside = ground.representative_point()
    found = [np.array([[inside.x, inside.y]])]
    shapely.prepare(ground)
    x = np.arange(west + spacing_m / 2, east, spacing_m)
    for y_m in np.arange(south + spacing_m / 2, north, spacing_m):
        row = x[shapely.contains_xy(ground, x, y_m)]
        found.append(np.column_stack([row, np.full(len(row), y_m)]))
    points = np.concatenate(found)
    return np.column_stack([points, np.full(len(points), z_m)])


def _neighbours(points: NDArray[np.float64], stride_m: float, walls: Any) -> NDArray[np.int64]:
    """A short row is filled up with the point itself."""
    spots = np.asarray(shapely.points(points[:, :2]))
    starts, ends = shapely.STRtree(spots).query(spots, "dwithin", distance=stride_m * (1 + 1e-9))
    allowed = starts != ends
    shapely.prepare(walls)
    doubtful = np.flatnonzero(allowed & shapely.dwithin(walls, spots, stride_m)[starts])
    steps = np.stack([points[starts[doubtful], :2], points[ends[doubtful], :2]], axis=1)
    allowed[doubtful] = ~shapely.intersects(walls, shapely.linestrings(steps))
    starts, ends = starts[allowed], ends[allowed]
    columns = 1 + np.arange(len(starts)) - np.searchsorted(starts, starts)
    table = np.repeat(np.arange(len(points))[:, None], columns.max(initial=0) + 1, axis=1)
    table[starts, columns] = ends
    return table
