"""A plan as a GeoJSON layer. `stroke` and `marker-color` are what web maps style by."""

import json
from collections.abc import Iterator

from sweepmesh.plan.drawing import UNCOVERED, colours, gap_points, pieces
from sweepmesh.plan.report import PLAN_FORMAT, Json, Report
from sweepmesh.site.geometry import Point


def as_geojson(report: Report) -> str:
    """Longitude and latitude; or, for a site in metres, its own x and y."""
    site = report.plan.site

    def place(point: Point) -> list[float]:
        if site.origin is None:
            return [round(point.x_m, 3), round(point.y_m, 3)]
        lat, lon = site.origin.to_degrees(point.x_m, point.y_m)
        return [round(lon, 8), round(lat, 8)]

    def geometry(shape: Point | list[Point]) -> Json:
        if isinstance(shape, Point):
            return {"type": "Point", "coordinates": place(shape)}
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


def _features(report: Report) -> Iterator[tuple[Point | list[Point], Json]]:
    plan = report.plan
    colour, bottleneck = colours(plan.site), set(plan.bottleneck)

    def line(kind: str, edge: str, length_m: float, stroke: str) -> Json:
        return {"kind": kind, "edge": edge, "length_m": round(length_m, 3), "stroke": stroke}

    def owner(camera: str) -> Json:
        lap_s = round(plan.laps_s[camera], 3) if camera in plan.models else None
        return {"camera": camera, "lap_s": lap_s, "bottleneck": camera in bottleneck}

    for piece in pieces(plan):
        properties = line("sweep", piece.edge.key, piece.length_m, colour[piece.camera])
        yield piece.points, properties | owner(piece.camera)
    for gap in report.gaps:
        properties = line("uncovered", gap.edge.key, gap.length_m, UNCOVERED)
        why = ", ".join(f"{end}: {cause}" for end, cause in gap.why.items())
        yield gap_points(gap), properties | {"why": why}
    for camera in plan.site.cameras.values():
        properties = {"kind": "camera" if camera.id in plan.models else "down"}
        properties |= {"name": camera.settings.label or camera.id}
        yield camera.foot, properties | owner(camera.id) | {"marker-color": colour[camera.id]}
    if report.addition:
        yield report.addition.camera.foot, {"kind": "suggestion", "name": "One more camera"}
