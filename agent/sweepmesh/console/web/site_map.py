"""A site as the page draws it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from sweepmesh.console.health.planned import PlannedStrip
from sweepmesh.console.places import middle_of
from sweepmesh.plan.output.drawing import zone_corners_near
from sweepmesh.site.areas import Area
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Obstacle, Site

COLOURS = 10  # as many as base.css has

Place = tuple[float, float]


def drawing(site: Site, strips: Mapping[str, PlannedStrip]) -> dict[str, Any]:
    colour, lanes = colours(site, strips), _lanes(site)
    places = [
        *(camera.foot for camera in site.cameras.values()),
        *(point for path in site.paths.values() for point in path.points),
        *(corner for area in site.areas for corner in area.outline),
    ]  # without the obstacles, which an imported map may scatter far from the ground
    places += zone_corners_near(site, places)
    easts, norths = zip(*_places(places), strict=True)
    return {
        "name": site.name,
        "surveyed": site.surveyed,
        "nearest_lap_s": site.survey.nearest_lap_s if site.survey else None,
        "bounds": [min(easts), min(norths), max(easts), max(norths)],
        "cameras": [
            {
                "id": camera.id,
                "name": camera.settings.label or camera.id,
                "model": camera.profile.model,
                "at": _place(camera.foot),
                "colour": colour[camera.id],
                "tours": camera.tours,
            }
            for camera in site.cameras.values()
        ],
        "places": [
            {"id": place.id, "name": place.name, "at": _name_at(site, place.id)}
            | {"named": place.paths[0] not in site.lanes and (site.surveyed or bool(place.label))}
            for place in site.places.values()
        ],
        "points": [{"at": _place(point)} for point in site.points.values()],
        "paths": [
            _places(line.points) for key, line in site.paths.items() if key not in site.lanes
        ],
        "path_names": [site.place_of[key].name for key in site.paths if key not in site.lanes],
        "areas": [_area(area) for area in site.areas],
        "obstacles": [_area(obstacle) for obstacle in site.obstacles],
        "privacy": [_area(zone) for zone in site.privacy_zones],
        "strips": [
            {
                "between": planned.strip.between,
                "runs": [_section(site, *run) for run in planned.strip.runs],
                "lanes": [lanes.get(run.path) for run in planned.strip.runs] if lanes else [],
                "without_backup": planned.without_backup,
                "standby": planned.standby,
            }
            for planned in strips.values()
        ],
        "uncovered": [
            {"points": _section(site, path, from_m, to_m), "why": why, "lane": lanes.get(path)}
            for path, from_m, to_m, why in (site.survey.uncovered if site.survey else ())
        ],
    }


def colours(site: Site, strips: Mapping[str, PlannedStrip]) -> dict[str, int]:
    """Each camera takes the colour that is rarest beside it, then near it, then on the site."""
    neighbours: dict[str, set[str]] = {camera: set() for camera in site.cameras}
    for planned in strips.values():
        for camera in planned.visible:
            neighbours[camera] |= planned.visible.keys() - {camera}
    chosen: dict[str, int] = {}
    used: Counter[int] = Counter()
    for camera in site.cameras:
        beside = Counter(chosen.get(other) for other in neighbours[camera])
        near = Counter(chosen.get(far) for other in neighbours[camera] for far in neighbours[other])
        *_, chosen[camera] = min((beside[c], near[c], used[c], c) for c in range(COLOURS))
        used[chosen[camera]] += 1
    return chosen


def _lanes(site: Site) -> dict[str, dict[str, Any]]:
    """For each: its area's number, the way to the edge of its band, and its average width."""
    return {
        key: {
            "area": number,
            "aside": _place(Point(*site.lanes[key].aside)),
            "width": round(site.width_m(key), 4),
        }
        for number, area in enumerate(site.areas)
        for key in site.places[area.id].paths
    }


def _name_at(site: Site, place_id: str) -> Place:
    """Off the middle of a path, which is often a junction or a corner."""
    key = site.places[place_id].paths[0]
    if key in site.lanes:
        return middle_of(site, place_id)
    return _place(site.paths[key].at(0.62 * site.paths[key].length_m))


def _area(area: Obstacle | Area) -> dict[str, Any]:
    return {"name": area.label or area.id, "outline": _places(area.outline)}


def _section(site: Site, path: str, from_m: float, to_m: float) -> list[Place]:
    """Backwards along the path if `to_m` is the lesser."""
    places = _places(site.paths[path].section(*sorted((from_m, to_m))))
    return places if from_m < to_m else places[::-1]


def _places(points: Iterable[Point]) -> list[Place]:
    return [_place(point) for point in points]


def _place(point: Point) -> Place:
    return round(point.x_m, 4), round(point.y_m, 4)
