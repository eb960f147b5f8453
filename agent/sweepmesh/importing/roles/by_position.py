"""What a shape is, where its name did not settle that: by the cameras and paths around it.

- A name that ends in an unknown word, such as "Warehouse forecourt", is an obstacle unless that
  would hide most of the ground from every camera.
- A wall is watched if it closes a gap in a fence, or goes round the paths with cameras on it.
- A yard, a closed wall or an unnamed polygon may be the perimeter. It is watched if it is longer
  than all the lines together, and encloses cameras that are not on those lines.
- Any other polygon is an obstacle if no path runs through it. Otherwise it is watched if cameras
  stand on its outline, and left out if not.
- An unnamed wedge with its tip on a camera is that camera's view, and is left out.
"""

import math
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.importing.attributes.heights import states_height
from sweepmesh.importing.attributes.needs import states_a_wait
from sweepmesh.importing.drawing import UNDECIDED, Drawing, Floats, Line, Role
from sweepmesh.importing.wording import counted, listed

_ON_OUTLINE_M = 5.0
_AT_TIP_M = 2.0  # how far from its camera people start to draw its view
_ROUND = 1.25  # the far corners of a view are at one distance, to within this. A square's: 1.41.
_SAMPLES = 40  # spots of the ground, and the most cameras, by which a shape's shadow is judged
_NEARLY_ALL = 0.75
_NOTHING_INSIDE = "outlines with no camera or path inside"
_RING_GAP = 0.05  # between the ends of a line that was meant to close, as a share of its length


def settle_by_position(drawings: list[Drawing], positions: list[Floats], snap_m: float) -> None:
    """Afterwards every line has one role, and a building that is watched is there twice."""
    shapes: dict[Line, shapely.LineString] = {}
    cameras: dict[Role, list[shapely.Point]] = {Role.CAMERA: [], Role.FIXED: []}
    for drawing, found in zip(drawings, positions, strict=True):
        near = [line for line in drawing.lines if np.isfinite(found[line.rows]).all()]
        points = [point for point in drawing.points if np.isfinite(found[point.row]).all()]
        far = len(drawing.lines) - len(near) + len(drawing.points) - len(points)
        drawing.left_out["shapes far from the site"] += far
        drawing.lines, drawing.points = near, points
        for point in points:
            cameras.get(point.role, []).append(shapely.Point(found[point.row]))
    if any(_is_open(drawing, line) for drawing in drawings for line in drawing.lines):
        for drawing, found in zip(drawings, positions, strict=True):
            shapes |= {line: shapely.LineString(found[line.rows]) for line in drawing.lines}
    around = _Surroundings(shapes, cameras[Role.CAMERA], cameras[Role.FIXED], snap_m)
    for drawing in drawings:
        for line in drawing.lines:
            if _is_open(drawing, line) and not line.hole:
                _settle(drawing, line, around)
        _finish(drawing)


def _is_open(drawing: Drawing, line: Line) -> bool:
    if line.role in (*UNDECIDED, Role.WALL):
        return True
    if line.role is Role.PATH:
        return line.in_doubt and drawing.goes_round(line) and not drawing.from_osm
    return line.in_doubt and line.role is Role.BUILDING


def _settle(drawing: Drawing, line: Line, around: "_Surroundings") -> None:
    may_be_a_view = line.in_doubt and not states_height(line.tags)
    if line.role is Role.PATH and not drawing.is_closed(line):
        may_be_a_view = False
    if may_be_a_view and around.is_a_view(line):
        line.role, line.watched = Role.OPEN_GROUND, False
        among = "wedges with their tip on a camera, which show its view"
        drawing.doubt(line, among, "obstacle", "area", "path")
    elif line.role is Role.BUILDING:
        _settle_building(drawing, line, around)
    elif line.role is Role.PATH:
        if line in around.lone_rings:
            line.role, line.outline = Role.BUILDING, True
            line.watched |= states_a_wait(line.tags)
            drawing.doubt(line, _NOTHING_INSIDE, "path", "area", "ignore")
    elif line.watched or not (line.outline or line.role is Role.WALL):
        _settle_ring(drawing, line, around)
    elif around.is_perimeter(line):
        line.role = Role.PATH
        among = "walls and outlines that seem to be the perimeter"
        drawing.doubt(line, among, "obstacle", "ignore")
    elif line.role is Role.UNKNOWN and not around.encloses_ground(line):
        line.role = Role.BUILDING
        among = "polygons that no path runs through"
        drawing.doubt(line, among, "ignore", "area", "privacy", "path")
    elif line.role is not Role.WALL:
        drawing.doubt(line, "polygons of open ground", "area", "privacy", "obstacle", "path")


def _settle_building(drawing: Drawing, line: Line, around: "_Surroundings") -> None:
    """It has a building's word in its name, but not at the end."""
    among = "shapes whose names only begin like a building's"
    if around.encloses_ground(line) or around.hides_nearly_all(line):
        line.role = Role.OPEN_GROUND
        among += ", on the guess that nobody hides so much ground from all their cameras"
        drawing.doubt(line, among, "obstacle", "area", "ignore")
    else:
        drawing.doubt(line, among, "ignore", "area")


def _settle_ring(drawing: Drawing, line: Line, around: "_Surroundings") -> None:
    """A fence, unless it has nothing of the site within it."""
    if around.is_seen_only_from_outside(line):
        line.role, line.outline = Role.BUILDING, True
        drawing.doubt(line, _NOTHING_INSIDE, "ignore", "area", "path")
    else:
        line.role = Role.PATH


class _Surroundings:
    def __init__(
        self,
        shapes: dict[Line, shapely.LineString],
        cameras: list[shapely.Point],
        fixed: list[shapely.Point],
        snap_m: float,
    ) -> None:
        self._shapes, self._snap_m = shapes, snap_m
        paths = {line: shape for line, shape in shapes.items() if line.role is Role.PATH}
        self._paths = shapely.STRtree(list(paths.values()))
        self._ground = shapely.STRtree([s for line, s in shapes.items() if line.is_ground])
        self._paths_m = sum(shape.length for shape in paths.values())
        self._cameras = shapely.STRtree(cameras)
        self._lenses = shapely.STRtree([*cameras, *fixed])
        fences = [s for line, s in paths.items() if not (s.is_closed or "highway" in line.tags)]
        self._fence_ends = shapely.STRtree(shapely.get_parts(shapely.boundary(fences)))
        # A perimeter may be walled in several stretches, drawn one after the other.
        walls = [shape for line, shape in shapes.items() if line.role is Role.WALL]
        chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(walls)))
        self._closing = shapely.STRtree([c for c in chains if self._joins_fences(c)])
        # They are taken for buildings only if that leaves something else to watch.
        rings = {line for line in paths if cameras and self._is_a_lone_ring(line)}
        self.lone_rings = rings if len(rings) < len(self._ground) else set()

    def _is_a_lone_ring(self, line: Line) -> bool:
        """Whether it all but closes, with no camera and no other ground on it or within it."""
        shape = self._shapes[line]
        gap_m = math.dist(shape.coords[0], shape.coords[-1])
        if not line.in_doubt or gap_m > _RING_GAP * shape.length:
            return False
        inside = self._inside(line)
        alone = len(self._ground.query(inside, "dwithin", self._snap_m)) == 1
        return alone and not len(self._cameras.query(inside, "dwithin", _ON_OUTLINE_M))

    def _joins_fences(self, wall: shapely.LineString) -> bool:
        ends = shapely.get_parts(wall.boundary)
        return len(set(self._fence_ends.query(ends, "dwithin", self._snap_m)[0].tolist())) == 2

    def _inside(self, line: Line) -> BaseGeometry:
        shape = self._shapes[line]
        if len(shape.coords) < 4 or (line.role is Role.WALL and not shape.is_closed):
            return shapely.Polygon()
        return shapely.make_valid(shapely.Polygon(shape.coords))

    def encloses_ground(self, line: Line) -> bool:
        within = self._inside(line).buffer(-self._snap_m)
        return bool(len(self._ground.query(within, "intersects")))

    def is_seen_only_from_outside(self, line: Line) -> bool:
        """Cameras on a fence are common, so they count as inside unless there are other paths."""
        if not len(self._cameras) or self.encloses_ground(line):
            return False
        within = self._inside(line).buffer(-self._snap_m if self._paths_m else self._snap_m)
        return not len(self._cameras.query(within, "intersects")) and not self.is_perimeter(line)

    def is_a_view(self, line: Line) -> bool:
        """Whether it is a triangle or a slice of a circle, with a camera at its tip."""
        shape = self._shapes[line]
        if not len(near := self._lenses.query(shape, "dwithin", _AT_TIP_M)):
            return False
        corners = np.unique(shapely.get_coordinates(shape), axis=0)
        for lens in shapely.get_coordinates(self._lenses.geometries[near]):
            away_m = np.hypot(*(corners - lens).T)
            far_m = away_m[away_m > _AT_TIP_M]
            at_tip = 2 <= len(far_m) < len(away_m)
            if at_tip and (len(corners) == 3 or len(far_m) > 2) and _is_round(far_m):
                return True
        return False

    def hides_nearly_all(self, line: Line) -> bool:
        """Whether, if it were solid, it would hide most of the ground from every camera."""
        if not 0 < len(self._cameras) <= _SAMPLES or line.watched or not len(self._ground):
            return False
        ground = shapely.MultiLineString(list(self._ground.geometries))
        shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        spots = shapely.line_interpolate_point(ground, shares, normalized=True)
        views = shapely.shortest_line(np.asarray(spots)[:, None], self._cameras.geometries)
        hidden = np.asarray(shapely.crosses(views, self._inside(line))).all(axis=1)
        return bool(hidden.mean() > _NEARLY_ALL)

    def is_perimeter(self, line: Line) -> bool:
        """Whether it closes a gap in the fence, or is evidently what the cameras are there for."""
        shape = self._shapes[line]
        if line.role is Role.WALL and len(self._closing.query(shape, "covered_by")):
            return True
        on_it = self._cameras.query(shape, "dwithin", _ON_OUTLINE_M)
        if line.role is not Role.OPEN_GROUND and len(on_it) >= 2 and self.encloses_ground(line):
            return True
        if shape.length <= self._paths_m:
            return False
        # Such as a compound beside its access road: the larger part, with cameras of its own.
        within = self._cameras.query(self._inside(line), "dwithin", _ON_OUTLINE_M)
        cameras = self._cameras.geometries[within]
        on_paths = set(self._paths.query(cameras, "dwithin", _ON_OUTLINE_M)[0].tolist())
        return len(cameras) - len(on_paths) >= 2


def _is_round(distances_m: Floats) -> bool:
    return len(distances_m) == 2 or bool(distances_m.max() <= _ROUND * distances_m.min())


def _finish(drawing: Drawing) -> None:
    """Holes follow their polygons, and what is still unknown goes."""
    outer: dict[int, Line] = {}
    for line in drawing.lines:
        if not line.hole:
            outer.setdefault(line.number, line)
        elif line.number in outer and (line.in_doubt or line.role in UNDECIDED):
            line.role, line.watched = outer[line.number].role, outer[line.number].watched
    watched = [line for line in drawing.lines if line.watched and line.role is not Role.PATH]
    if solid := [line.description for line in watched if line.role is Role.BUILDING]:
        drawing.notes.append(f"Watched buildings stay obstacles too: {listed(solid)}.")
    drawing.lines += [replace(line, role=Role.PATH) for line in watched]
    drawing.lines = [line for line in drawing.lines if line.role not in UNDECIDED]
    if outlines := sum(line.outline and line.role is Role.PATH for line in drawing.lines):
        drawing.notes.append(f"Took {counted(outlines, 'polygon outline')} as perimeter.")
