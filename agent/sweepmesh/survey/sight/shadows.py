"""The ground that obstacles hide from a lens. It is worked out exactly, and not by sampling.

The line from a lens to a spot is blocked if it ends inside an obstacle, or crosses one of its sides
below the top. As the spot moves along a straight segment, crossing a side is four linear
inequalities. So each side hides one interval of each segment, however thin its shadow is.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely

from sweepmesh.site.areas import Area
from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.model import Obstacle
from sweepmesh.survey.arrays import (
    Flags,
    Floats,
    Numbers,
    Shapes,
    batches,
    each,
    merged,
    where_positive,
)
from sweepmesh.survey.sight.lane_shadows import LaneShadows
from sweepmesh.survey.sight.path_line import PathLine

WALL_MOUNT_M = 0.5  # a lens no further than this inside an outline is on the wall
ON_WALL_M = 0.05  # ground no further than this inside an outline is at the foot of the wall
SHADOW_MARGIN_M = 0.05  # added to each end of a shadow
_BRACKET_M = 0.02  # how far a lens on a wall is taken to stand off it
_GRAZE_M = 1e-4  # outlines shrink by this, so that a line exactly along a wall misses it
_NO_TOP_M = 1e9
_WHOLE_TURNS = (0, -math.tau, math.tau)
# These bound the memory.
_PAIRS_SOUGHT_AT_ONCE = 2_000_000  # of sides and segments
_PAIRS_AT_ONCE = 50_000
_OUTLINES_AT_ONCE = 20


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
        self._adjoining = _adjoining(self._outlines, self._index)
        solids = self._clear_of_paths(self._shrunk(_GRAZE_M, np.arange(len(drawn))))
        self._sides, self._side_owners = _sides(solids)
        self._side_index = shapely.STRtree(np.asarray(shapely.linestrings(self._sides)))
        self._indoors = self._ground_indoors(solids)
        self._areas = [(lanes, self._lane_shadows(area, lanes)) for area, lanes in ground.areas]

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

    def hidden(self, lens: Point, segments: Numbers) -> Floats:
        """What is hidden of these segments, and perhaps of others, in order."""
        parts = [merged(part.stretches) for part in self.cast(lens, segments)]
        return merged(np.concatenate(parts))

    def cast(self, lens: Point, segments: Numbers) -> Iterator[Hidden]:
        """The same, shadow by shadow. There may be millions, so they come in batches."""
        eye = self.eye(lens)
        if isinstance(eye, int):
            yield Hidden(self._ground.spans[segments], np.full(len(segments), eye))
            return
        margins_m = np.array([-SHADOW_MARGIN_M, SHADOW_MARGIN_M])
        on_lane = self._ground.on_lane[segments]
        behind = (self._behind_sides(eye, *pair) for pair in self._pairs(eye, segments[~on_lane]))
        on_areas = self._on_areas(eye, segments[on_lane])
        for stretches, obstacles in chain([self._indoors], behind, on_areas):
            yield Hidden(stretches + margins_m, obstacles)

    def _on_areas(self, eye: Point, segments: Numbers) -> Iterator[Hidden]:
        for lanes, shadows in self._areas if len(self._sides) else ():
            if np.isin(lanes, segments).any():
                between = shapely.multipoints([*shadows.corners, eye[:2]])
                sides = np.sort(self._side_index.query(between))
                owners = self._side_owners[sides]
                for side, lane, *parts in shadows.cast(
                    eye, self._sides[sides], self._tops_m[owners]
                ):
                    yield Hidden(self._ground.stretches(lanes[lane], *parts), owners[side])

    def _lane_shadows(self, area: Area, lanes: Numbers) -> LaneShadows:
        """Ground at the very foot of a wall is left out, as it is on a path."""
        ground, level_m = self._ground, area.outline[0].z_m
        lines = np.stack([ground.starts[lanes, :2], ground.ends[lanes, :2]], axis=1)
        aside = ground.asides[lanes, None, :2]
        bands = shapely.polygons(np.concatenate([lines - aside, lines[:, ::-1] + aside], axis=1))
        drawn = shapely.Polygon([corner[:2] for corner in area.outline])
        outline = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
        near = np.sort(self._index.query(outline, "dwithin", ON_WALL_M))
        blocks = shapely.union_all(self._outlines[near[self._tops_m[near] > level_m + TOLERANCE_M]])
        free = outline.difference(blocks.buffer(ON_WALL_M, join_style="mitre", mitre_limit=1.5))
        return LaneShadows(np.asarray(shapely.intersection(bands, free)), lines, level_m)

    def _on_paths(self, solids: Shapes) -> tuple[Numbers, Numbers]:
        """Each obstacle, in order, with each segment that meets it and is no lane."""
        obstacles, segments = self._ground.index.query(solids, "intersects")
        kept = ~self._ground.on_lane[segments]
        return obstacles[kept], segments[kept]

    def _pairs(self, eye: Point, segments: Numbers) -> Iterator[tuple[Numbers, Numbers]]:
        """Segments and sides that overlap in bearing, with the side the nearer."""
        if not len(segments) or not len(self._sides):
            return
        ends = np.stack([self._ground.starts[segments], self._ground.ends[segments]], axis=1)
        bounds = shapely.multipoints(np.vstack([ends.min((0, 1)), ends.max((0, 1)), eye]))
        sides = self._side_index.query(bounds)
        by_bearing = shapely.STRtree(_behind(self._sides[sides] - eye[:2]))
        for batch in batches(len(segments), _PAIRS_SOUGHT_AT_ONCE // max(len(sides), 1)):
            box, side = by_bearing.query(_in_front(ends[batch, :, :2] - eye[:2]))
            segment = np.tile(segments[batch], len(_WHOLE_TURNS))[box]
            for part in batches(len(segment), _PAIRS_AT_ONCE):
                yield segment[part], sides[side[part]]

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
        obstacles, segments = self._on_paths(solids)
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

    def _shrunk(self, by_m: float, chosen: Numbers) -> Shapes:
        """Some outlines moved inward, except where they adjoin others: no slit may open there."""
        outlines = self._outlines[chosen]
        adjoins = self._adjoining[chosen]
        shrunk: Shapes = np.empty(len(chosen), object)
        shrunk[~adjoins] = shapely.buffer(outlines[~adjoins], -by_m, join_style="mitre")
        if adjoins.any():
            block = shapely.union_all(self._outlines[self._adjoining])
            cores = shapely.get_parts(block.buffer(-by_m, join_style="mitre"))
            shapely.prepare(cores)
            index = shapely.STRtree(cores)
            for n in np.flatnonzero(adjoins):
                near = cores[index.query(outlines[n])]
                if shapely.contains(near, outlines[n]).any():
                    shrunk[n] = outlines[n]
                else:
                    shrunk[n] = shapely.union_all(shapely.intersection(near, outlines[n]))
        return shrunk

    def _clear_of_paths(self, solids: Shapes) -> Shapes:
        """Move a wall back from each segment that runs along it or stops at it, just inside."""
        index = self._ground.index
        obstacles, segments = self._on_paths(solids)
        touched, firsts = np.unique(obstacles, return_index=True)
        cores = self._shrunk(ON_WALL_M, touched)
        shapely.prepare(cores)
        for n, core, own in zip(touched, cores, np.split(segments, firsts[1:]), strict=False):
            lines = index.geometries[own]
            if len(lines := lines[~shapely.intersects(core, lines)]):
                # Only the skin of a thick part may go: a path makes no gate in a thin wall.
                skin = core.buffer(1.01 * ON_WALL_M, join_style="mitre")
                along = shapely.line_merge(shapely.MultiLineString(list(lines))).buffer(ON_WALL_M)
                solids[n] = shapely.difference(solids[n], along & skin)
        return solids


def _adjoining(outlines: Shapes, index: shapely.STRtree) -> Flags:
    """Which outlines touch or overlap another."""
    found = np.zeros(len(outlines), np.bool_)
    for batch in batches(len(outlines), _OUTLINES_AT_ONCE):
        unknown = np.flatnonzero(~found[batch]) + batch.start  # so a heap is not tried pair by pair
        these, others = index.query(outlines[unknown], "intersects")
        distinct = unknown[these] != others
        found[unknown[these[distinct]]] = found[others[distinct]] = True
    return found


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
    turns = np.repeat(_WHOLE_TURNS, len(lines))
    low, high = (np.tile(angle, 3) + turns for angle in _angles(lines))
    farthest_m = np.tile(np.linalg.norm(lines, axis=2).max(axis=1), 3)
    return np.asarray(shapely.box(low, np.full(len(low), -1.0), high, farthest_m))
