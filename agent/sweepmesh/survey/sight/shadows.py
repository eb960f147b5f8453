"""The ground that obstacles hide from a lens. It is worked out exactly, and not by sampling.

The line from a lens to a spot is blocked if it ends inside an obstacle, or crosses one of its sides
below the top. As the spot moves along a straight segment, crossing a side is four linear
inequalities. So each side hides one interval of each segment, however thin its shadow is.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.model import Obstacle
from sweepmesh.survey.arrays import Floats, Numbers, each, where_positive
from sweepmesh.survey.sight.path_line import PathLine

Shapes = NDArray[Any]

WALL_MOUNT_M = 0.5  # a lens no further than this inside an outline is on the wall
ON_WALL_M = 0.05  # ground no further than this inside an outline is at the foot of the wall
SHADOW_MARGIN_M = 0.05  # added to each end of a shadow
_BRACKET_M = 0.02  # how far a lens on a wall is taken to stand off it
_GRAZE_M = 1e-4  # outlines shrink by this, so that a line exactly along a wall misses it
_NO_TOP_M = 1e9
_PAIRS_AT_ONCE = 2_000_000  # of sides and segments; this bounds the memory


class Hidden(NamedTuple):
    stretches: Floats  # they overlap, and are in no order
    obstacles: Numbers  # which obstacle hides each


class Shadows:
    def __init__(self, obstacles: Sequence[Obstacle], ground: PathLine) -> None:
        self._ground = ground
        drawn = np.array([shapely.Polygon([p[:2] for p in o.outline]) for o in obstacles], object)
        self._outlines: Shapes = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
        self._index = shapely.STRtree(self._outlines)
        self._tops_m = np.array([self._top_m(*pair) for pair in zip(obstacles, drawn, strict=True)])
        solids = self._clear_of_paths(self._shrunk(_GRAZE_M))
        self._sides, self._side_owners = _sides(solids)
        self._side_index = shapely.STRtree(np.asarray(shapely.linestrings(self._sides)))
        self._indoors = self._ground_indoors(solids)

    def is_near(self, point: Point, distance_m: float) -> bool:
        """Whether any obstacle comes within this distance on the map."""
        return bool(len(self._index.query(shapely.Point(point[:2]), "dwithin", distance_m)))

    def eye(self, lens: Point) -> Point | int:
        """Where a lens sees from; or, if it is shut inside an obstacle, the index of that."""
        here = shapely.Point(lens[:2])
        near = np.sort(self._index.query(here, "dwithin", 2 * WALL_MOUNT_M))
        near = near[self._tops_m[near] >= lens.z_m]
        if not len(near):
            return lens
        solid = shapely.union_all(self._outlines[near]).buffer(_BRACKET_M, join_style="mitre")
        if not solid.contains(here):
            return lens
        way_out = shapely.shortest_line(here, solid.boundary)
        if way_out.length > WALL_MOUNT_M + _BRACKET_M + TOLERANCE_M:
            return int(near[shapely.distance(self._outlines[near], here).argmin()])
        x_m, y_m = way_out.coords[1]
        return Point(x_m, y_m, lens.z_m)

    def hidden(self, lens: Point, segments: Numbers) -> Hidden:
        """What is hidden of these segments, and perhaps of others."""
        eye = self.eye(lens)
        if isinstance(eye, int):
            return Hidden(self._ground.spans[segments], np.full(len(segments), eye))
        found = [self._indoors]
        if len(segments) and len(self._sides):
            ends = np.stack([self._ground.starts[segments], self._ground.ends[segments]], axis=1)
            bounds = shapely.multipoints(np.vstack([ends.min((0, 1)), ends.max((0, 1)), eye]))
            sides = self._side_index.query(bounds)
            # Only pairs that overlap in bearing, with the side the nearer, need a closer look.
            by_bearing = shapely.STRtree(_behind(self._sides[sides] - eye[:2]))
            batch = max(_PAIRS_AT_ONCE // max(len(sides), 1), 1)
            for first in range(0, len(segments), batch):
                boxes = _in_front(ends[first : first + batch, :, :2] - eye[:2])
                box, side = by_bearing.query(boxes)
                segment = segments[first + box % (len(boxes) // 3)]
                found.append(self._behind_sides(eye, segment, sides[side]))
        stretches = np.concatenate([part.stretches for part in found])
        return Hidden(
            stretches + np.array([-SHADOW_MARGIN_M, SHADOW_MARGIN_M]),
            np.concatenate([part.obstacles for part in found]),
        )

    def _behind_sides(self, eye: Point, segments: Numbers, sides: Numbers) -> Hidden:
        """The part of each segment that the side paired with it hides."""
        a, b = (self._sides[sides, end] - eye[:2] for end in (0, 1))
        facing = _cross(a, b) < 0  # the lens is outside this side
        a, b = np.where(facing[:, None], b, a), np.where(facing[:, None], a, b)
        along = (b - a) / np.linalg.norm(b - a, axis=1, keepdims=True)
        side_m = _cross(a, along)  # from the lens to the side's line
        ground = self._ground
        starts, ends = ground.starts[segments] - eye, ground.ends[segments] - eye
        top_m = self._tops_m[self._side_owners[sides]] - eye.z_m

        def conditions(spot: Floats) -> Floats:
            spot_m = _cross(spot, along)
            return np.array(
                [
                    _cross(a, spot) + 1e-9,  # between the bearings of the side's two ends
                    _cross(spot, b) + 1e-9,
                    spot_m - side_m,  # beyond it
                    top_m * spot_m - spot[:, 2] * side_m,  # and the line passes below the top
                ]
            )

        start, end = where_positive(conditions(starts), conditions(ends))
        hit = (end > start) & (side_m > 1e-9)
        stretches = ground.stretches(segments[hit], start[hit], end[hit])
        return Hidden(stretches, self._side_owners[sides[hit]])

    def _ground_indoors(self, solids: Shapes) -> Hidden:
        ground = self._ground
        obstacles, segments = ground.index.query(solids, "intersects")
        lines = ground.index.geometries[segments]
        parts, pair = shapely.get_parts(
            shapely.intersection(lines, solids[obstacles]), return_index=True
        )
        long = shapely.length(parts) > 0
        parts, pair = parts[long], pair[long]
        ends = [
            shapely.line_locate_point(lines[pair], shapely.get_point(parts, n), normalized=True)
            for n in (0, -1)
        ]
        obstacles, segments = obstacles[pair], segments[pair]
        top_m = self._tops_m[obstacles] - TOLERANCE_M  # a path may run over a roof
        start, end = where_positive(
            (top_m - ground.starts[segments, 2])[None], (top_m - ground.ends[segments, 2])[None]
        )
        start, end = np.maximum(start, np.minimum(*ends)), np.minimum(end, np.maximum(*ends))
        hit = end > start
        return Hidden(ground.stretches(segments[hit], start[hit], end[hit]), obstacles[hit])

    def _top_m(self, obstacle: Obstacle, outline: shapely.Polygon) -> float:
        ground = self._ground
        if obstacle.height_m is None or not len(ground.spans):
            return _NO_TOP_M
        if obstacle.z_m is not None:
            return obstacle.z_m + obstacle.height_m
        segment = ground.index.query_nearest(outline).min()
        line = ground.index.geometries[segment]
        part = line.project(
            shapely.get_point(shapely.shortest_line(line, outline), 0), normalized=True
        )
        start_m, end_m = ground.starts[segment, 2], ground.ends[segment, 2]
        return float(start_m + part * (end_m - start_m)) + obstacle.height_m

    def _shrunk(self, by_m: float) -> Shapes:
        """The outlines moved inward, except where they adjoin: no slit may open there."""
        shrunk: Shapes = shapely.buffer(self._outlines, -by_m, join_style="mitre")
        these, others = self._index.query(self._outlines, "intersects")
        for n in np.unique(these[these != others]):
            block = shapely.union_all(self._outlines[others[these == n]])
            shrunk[n] = block.buffer(-by_m, join_style="mitre").intersection(self._outlines[n])
        return shrunk

    def _clear_of_paths(self, solids: Shapes) -> Shapes:
        """Move a wall back from each segment that runs along it or stops at it, just inside."""
        index = self._ground.index
        cores = self._shrunk(ON_WALL_M)
        for n, segment in index.query(solids, "intersects").T:
            line, core = index.geometries[segment], cores[n]
            if not line.intersects(core):
                # Only the skin of a thick part may go: a path makes no gate in a thin wall.
                skin = core.buffer(1.01 * ON_WALL_M, join_style="mitre")
                solids[n] = shapely.difference(solids[n], line.buffer(ON_WALL_M) & skin)
        return solids


def _sides(outlines: Shapes) -> tuple[Floats, Numbers]:
    """Each side's two corners, with the inside on its left, and the outline that it belongs to."""
    polygons, outline = shapely.get_parts(shapely.orient_polygons(outlines), return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero((np.diff(ring) == 0) & np.diff(corners, axis=0).any(axis=1))
    return np.stack([corners[first], corners[first + 1]], axis=1), outline[polygon[ring[first]]]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _angles(lines: Floats) -> tuple[Floats, Floats]:
    """The least and greatest angle of each line, as seen from the origin."""
    a, b = lines[:, 0], lines[:, 1]
    start = each(math.atan2, a[:, 1], a[:, 0])
    turn = each(math.atan2, _cross(a, b), (a * b).sum(axis=1))
    # A line through the origin has no angle there, so it is given all of them.
    slack = np.where(np.abs(_cross(a, b)) + (a * b).sum(axis=1).clip(0) < 1e-9, math.pi, 1e-9)
    return start + turn.clip(None, 0) - slack, start + turn.clip(0) + slack


def _behind(lines: Floats) -> Shapes:
    """Boxes of angle and distance that hold all that lies behind each line."""
    a, step = lines[:, 0], lines[:, 1] - lines[:, 0]
    part = (-(a * step).sum(axis=1) / (step * step).sum(axis=1)).clip(0, 1)
    nearest_m = np.linalg.norm(a + part[:, None] * step, axis=1)
    low, high = _angles(lines)
    return np.asarray(shapely.box(low, nearest_m - TOLERANCE_M, high, np.full(len(low), 1e12)))


def _in_front(lines: Floats) -> Shapes:
    """Boxes that hold all that lies in front of each line: three sets, a whole turn apart."""
    turns = np.repeat([0, -math.tau, math.tau], len(lines))
    low, high = (np.tile(angle, 3) + turns for angle in _angles(lines))
    farthest_m = np.tile(np.linalg.norm(lines, axis=2).max(axis=1), 3)
    return np.asarray(shapely.box(low, np.full(len(low), -1.0), high, farthest_m))
