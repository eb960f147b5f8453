"""Buildings and walls as the simple outlines that a site file takes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.importing.attributes.heights import height_m
from sweepmesh.importing.drawing import Drawing, Floats, Line, Role, name_in
from sweepmesh.importing.topology.layout import Named
from sweepmesh.site.file.schema import MAX_BENDS

WALL_THICKNESS_M = 0.2  # of a wall that is drawn as a line
_GRID_M = 0.001
_DETAIL_M = 0.02  # a site file holds positions to about a centimetre
_SMALLEST_M2 = 0.01
_WIDEST_WALL_M = 1.0  # a closed wall that is narrower than this was drawn as its own outline


@dataclass(eq=False, kw_only=True)
class Obstacle(Named):
    shape: shapely.Polygon
    height_m: float | None


def read_obstacles(drawing: Drawing, positions: Floats) -> Iterator[Obstacle]:
    features: dict[Hashable, list[Line]] = defaultdict(list)
    for line in drawing.lines:
        if line.role in (Role.BUILDING, Role.WALL):
            # In CAD a building is often four separate lines and a hatch, all on one layer.
            loose = drawing.from_cad and (line.role is Role.BUILDING or not line.outline)
            features[line.role, repr(line.tags) if loose else id(line.tags)].append(line)
    for lines in features.values():
        tags, wall = lines[0].tags, lines[0].role is Role.WALL
        corners = sum(line.rows.stop - line.rows.start for line in lines)
        if corners < 3 and not wall and not drawing.from_cad:
            drawing.left_out["buildings with no outline"] += 1
            continue
        outer, holes = (
            [shapely.LineString(positions[line.rows]) for line in lines if line.hole == hole]
            for hole in (False, True)
        )
        solid = _wall([*outer, *holes]) if wall else _building(outer, holes)
        height = height_m(tags, drawing.numbers)
        stem = "wall" if wall else "building"
        for part in _simple_parts(solid):
            yield Obstacle(name=name_in(tags), stem=f"{stem}-", shape=part, height_m=height)


def _enclosed(lines: list[shapely.LineString]) -> BaseGeometry:
    """All that the lines go round. An outline that crosses itself gives each of its lobes."""
    linework = shapely.get_parts(shapely.union_all(lines, grid_size=_GRID_M))
    return shapely.union_all(shapely.get_parts(shapely.polygonize(linework)))


def _thick(lines: BaseGeometry) -> BaseGeometry:
    return shapely.buffer(lines, WALL_THICKNESS_M / 2, cap_style="flat", join_style="mitre")


def _building(outer: list[shapely.LineString], holes: list[shapely.LineString]) -> BaseGeometry:
    solid = _enclosed(outer)
    # Sides that do not close still block the view.
    sides = shapely.line_merge(shapely.MultiLineString(outer)).difference(solid.buffer(_DETAIL_M))
    return (solid.difference(_enclosed(holes)) if holes else solid).union(_thick(sides))


def _wall(lines: list[shapely.LineString]) -> BaseGeometry:
    inside = _enclosed(lines)
    if not inside.is_empty and inside.buffer(-_WIDEST_WALL_M / 2).is_empty:
        return _building(lines, [])
    return _thick(shapely.line_merge(shapely.MultiLineString(lines)))


def _simple_parts(solid: BaseGeometry) -> Iterator[shapely.Polygon]:
    """Polygons with no holes: one with a courtyard is cut in two through it."""
    waiting = [solid.simplify(_DETAIL_M)]
    while waiting:
        shape = waiting.pop()
        if not isinstance(shape, shapely.Polygon):
            waiting += list(getattr(shape, "geoms", ()))[::-1]
        elif shape.interiors or len(shape.exterior.coords) > MAX_BENDS:
            rings = shape.interiors
            within = shapely.Polygon(rings[len(rings) // 2]) if rings else shape
            x = within.representative_point().x
            west, south, east, north = np.add(shape.bounds, (-1, -1, 1, 1)).tolist()
            halves = shapely.box(x, south, east, north), shapely.box(west, south, x, north)
            waiting += [shape.intersection(half) for half in halves]
        elif shape.area >= _SMALLEST_M2:
            yield shape
