"""Buildings, walls, areas and privacy zones as the simple outlines that a site file takes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.importing.attributes.heights import height_m, states_height
from sweepmesh.importing.drawing import Drawing, Floats, Line, Role, name_in
from sweepmesh.importing.topology.layout import Named
from sweepmesh.site.file.schema import MAX_AREA_CORNERS, MAX_BENDS, MAX_PRIVACY_CORNERS

WALL_THICKNESS_M = 0.2  # of a wall that is drawn as a line
_PERSON_M = 2.0
_GRID_M = 0.001
_DETAIL_M = 0.02  # a site file holds positions to about a centimetre
_SMALLEST_M2 = 0.01
_WIDEST_WALL_M = 1.0  # a closed wall that is narrower than this was drawn as its own outline


@dataclass(eq=False, kw_only=True)
class Obstacle(Named):
    shape: shapely.Polygon
    height_m: float | None


@dataclass(eq=False, kw_only=True)
class Zone(Named):
    """An area or a privacy zone."""

    shape: shapely.Polygon
    keys: dict[str, float] = field(default_factory=dict)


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
        if corners < 3 and not (wall or drawing.from_cad or states_height(tags)):
            drawing.left_out["buildings with no outline"] += 1
            continue
        outer, holes = _rings(lines, positions)
        solid = _wall([*outer, *holes]) if wall else _building(outer, holes)
        height = height_m(tags, drawing.numbers)
        stem = "wall" if wall else "building"
        for part in _simple_parts(solid):
            yield Obstacle(
                name=name_in(tags),
                stem=f"{stem}-",
                shape_number=lines[0].number,
                shape=part,
                height_m=height,
            )


def read_zones(drawing: Drawing, positions: Floats, role: Role) -> Iterator[Zone]:
    """The areas, or the privacy zones."""
    features: dict[int, list[Line]] = defaultdict(list)
    for line in drawing.lines:
        if line.role is role:
            features[line.number].append(line)
    for number, lines in features.items():
        outer, holes = _rings(lines, positions)
        if role is Role.AREA:
            stem, keys = "area-", lines[0].needs
            parts = list(_simple_parts(_enclosed(outer) - _enclosed(holes), MAX_AREA_CORNERS))
        else:
            stem, keys = "privacy-", {"height_m": _private_height_m(drawing, lines[0])}
            parts = list(map(_with_few_corners, _simple_parts(_enclosed(outer) - _enclosed(holes))))
        drawing.left_out["outlines that enclose nothing"] += not parts
        for part in parts:
            yield Zone(name=lines[0].name, stem=stem, shape_number=number, shape=part, keys=keys)


def _private_height_m(drawing: Drawing, line: Line) -> float:
    if stated_m := height_m(line.tags, drawing.numbers):
        return round(stated_m, 3)
    drawing.notes.append(
        f"Took {line.description} to be private up to {_PERSON_M:g} m above the ground. If it has "
        "windows above that, raise its height_m."
    )
    return _PERSON_M


def _with_few_corners(zone: shapely.Polygon) -> shapely.Polygon:
    """It grows as it is simplified, so that nothing private is lost."""
    simpler, slack_m = zone, 0.1
    while len(simpler.exterior.coords) > MAX_PRIVACY_CORNERS:
        grown = zone.buffer(slack_m, join_style="mitre").exterior.simplify(slack_m)
        simpler, slack_m = shapely.Polygon(grown.coords), 2 * slack_m
    return simpler


def _rings(
    lines: list[Line], positions: Floats
) -> tuple[list[shapely.LineString], list[shapely.LineString]]:
    """The outer lines and the holes. An outline that was left unfinished is closed."""
    found: tuple[list[shapely.LineString], list[shapely.LineString]] = [], []
    for line in lines:
        corners = positions[line.rows]
        if line.outline and (corners[0] != corners[-1]).any():
            corners = np.vstack([corners, corners[:1]])
        found[line.hole].append(shapely.LineString(corners))
    return found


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


def _simple_parts(solid: BaseGeometry, most_corners: int = MAX_BENDS) -> Iterator[shapely.Polygon]:
    """Polygons with no holes: one with a courtyard is cut in two through it."""
    waiting = [solid.simplify(_DETAIL_M)]
    while waiting:
        shape = waiting.pop()
        if not isinstance(shape, shapely.Polygon):
            waiting += list(getattr(shape, "geoms", ()))[::-1]
        elif shape.interiors or len(shape.exterior.coords) > most_corners:
            rings = shape.interiors
            within = shapely.Polygon(rings[len(rings) // 2]) if rings else shape
            x = within.representative_point().x
            west, south, east, north = np.add(shape.bounds, (-1, -1, 1, 1)).tolist()
            halves = shapely.box(x, south, east, north), shapely.box(west, south, x, north)
            waiting += [shape.intersection(half) for half in halves]
        elif shape.area >= _SMALLEST_M2:
            yield shape
