"""A plan as a GeoJSON layer. `stroke` and `marker-color` are what web maps style by."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.findings.slips import on_areas, on_lines
from sweepmesh.plan.output.drawing import (
    OBSTACLE,
    PRIVATE,
    SLIP,
    UNCOVERED,
    colours,
    footprints,
    points_of,
)
from sweepmesh.plan.output.footprint import Area
from sweepmesh.plan.report import PLAN_FORMAT, Json, PlanReport, look_fields
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Obstacle


class _Patch(NamedTuple):
    areas: list[Area]


Shape = Point | list[Point] | Obstacle | _Patch


def as_geojson(report: PlanReport) -> str:
    """Longitude and latitude; or, for a site in metres, its own x and y."""
    site = report.plan.site

    def place(point: Point) -> list[float]:
        if site.origin is None:
            return [round(point.x_m, 3), round(point.y_m, 3)]
        lat, lon = site.origin.to_degrees(point.x_m, point.y_m)
        return [round(lon, 8), round(lat, 8)]

    def geometry(shape: Shape) -> Json:
        if isinstance(shape, Point):
            return {"type": "Point", "coordinates": place(shape)}
        if isinstance(shape, Obstacle):
            ring = [*shape.outline, shape.outline[0]]
            if sum((b.x_m - a.x_m) * (b.y_m + a.y_m) for a, b in pairwise(ring)) > 0:
                ring.reverse()  # GeoJSON wants it anticlockwise
            return {"type": "Polygon", "coordinates": [[place(point) for point in ring]]}
        if isinstance(shape, _Patch):
            areas = [[[place(Point(*p)) for p in ring] for ring in area] for area in shape.areas]
            if len(areas) == 1:
                return {"type": "Polygon", "coordinates": areas[0]}
            return {"type": "MultiPolygon", "coordinates": areas}
        return {"type": "LineString", "coordinates": [place(point) for point in shape]}

    layer = {
        "type": "FeatureCollection",
        "format": PLAN_FORMAT,
        "name": site.name,
        "units": "degrees" if site.origin else "metres",
        "features": [
            {"type": "Feature", "properties": properties, "geometry": geometry(shape)}
            for shape, properties in _features(report)
        ],
    }
    return json.dumps(layer, ensure_ascii=False, allow_nan=False) + "\n"


def need_fields(report: PlanReport, path: str) -> Json:
    """The need of the place that a path belongs to, and what the plan gives that place."""
    if report.needs is None:
        return {}
    now = report.needs.answers[report.plan.site.place_of[path].id].now
    return {
        "place": now.place.id,
        "max_wait_s": now.place.max_wait_s,
        "wait_s": now.wait_s and round(now.wait_s, 3),
        "met": now.met,
    } | ({"intruder_m_s": now.place.intruder_m_s} if now.place.intruder_m_s else {})


def _features(report: PlanReport) -> Iterator[tuple[Shape, Json]]:
    plan = report.plan
    colour, bottleneck = colours(plan.site), set(plan.bottleneck)

    def line(kind: str, path: str, length_m: float, stroke: str) -> Json:
        found = {"kind": kind, "edge": path, "length_m": round(length_m, 3), "stroke": stroke}
        return found | need_fields(report, path)

    def owner(camera: str) -> Json:
        lap_s = round(plan.laps_s[camera], 3) if camera in plan.models else None
        return {"camera": camera, "lap_s": lap_s, "bottleneck": camera in bottleneck}

    for name, preset, stop, areas in footprints(report):
        style = {"fill": colour[name], "fill-opacity": 0.15, "stroke": colour[name]}
        about: Json = {"kind": "look", "camera": name, "preset": preset}
        yield _Patch(areas), about | look_fields(stop) | style
    for kind, outlines, fill in (
        ("obstacle", plan.site.obstacles, OBSTACLE),
        ("privacy", plan.site.privacy_zones, PRIVATE),
    ):
        for outline in outlines:
            name, height_m = outline.label or outline.id, outline.height_m
            yield outline, {"kind": kind, "name": name, "height_m": height_m, "fill": fill}
    for patch in patches(plan.site, report.ground):
        fill = colour[patch.camera] if patch.camera else UNCOVERED
        about = {"kind": "sweep" if patch.camera else "uncovered", "area": patch.area.id}
        about |= {"name": patch.name, "area_m2": round(patch.size_m2, 2), "fill": fill}
        about |= need_fields(report, plan.site.places[patch.area.id].paths[0])
        if patch.camera:
            yield _Patch(patch.shapes), about | owner(patch.camera) | {"backup": patch.backup}
        else:
            yield _Patch(patch.shapes), about | {"why": patch.why}
    for piece in report.ground:
        if piece.camera and piece.path not in plan.site.lanes:
            properties = line("sweep", piece.path, piece.length_m, colour[piece.camera])
            properties |= owner(piece.camera) | {"backup": piece.backup}
            yield points_of(plan.site, piece), properties
    for gap in (gap for gap in report.gaps if gap.path not in plan.site.lanes):
        why = ", ".join(f"{end}: {cause}" for end, cause in gap.why.items())
        properties = line("uncovered", gap.path, gap.length_m, UNCOVERED)
        points = plan.site.paths[gap.path].section(gap.from_m, gap.to_m)
        yield points, properties | {"why": gap.why.get("survey", why)}
    for path, from_m, to_m in on_lines(plan.site, report.slips):
        yield plan.site.paths[path].section(from_m, to_m), line("slip", path, to_m - from_m, SLIP)
    for patch in on_areas(plan.site, report.slips):
        about = {"kind": "slip", "area": patch.area.id, "name": patch.name, "fill": SLIP}
        about |= need_fields(report, plan.site.places[patch.area.id].paths[0])
        yield _Patch(patch.shapes), about | {"area_m2": round(patch.size_m2, 2)}
    for camera in plan.site.cameras.values():
        properties = {"kind": "camera" if camera.id in plan.models else "down"}
        properties |= {"name": camera.settings.label or camera.id}
        if camera.id in plan.models:
            properties["moves_per_day"] = round(plan.route(camera.id).moves_per_day)
        yield camera.foot, properties | owner(camera.id) | {"marker-color": colour[camera.id]}
    if report.addition:
        yield report.addition.camera.foot, {"kind": "suggestion", "name": "One more camera"}
