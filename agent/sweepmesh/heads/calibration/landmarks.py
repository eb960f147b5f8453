"""The known places at which an installer aims."""

import math
from itertools import islice
from typing import NamedTuple

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.heads.line_of_sight import is_hidden_by
from sweepmesh.site.file.names import normal
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.model import Camera, Site
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount

MIN_AWAY_M = 0.5  # any nearer to the pole, a place has no bearing to speak of
MAX_AWAY_M = 100_000
_FURTHER_VERTICES = 3
_CORNERS = 4
_MOST_TRIED = 30  # of each kind: every one is tested against every obstacle


class Landmark(NamedTuple):
    name: str
    point: Point


def _vertices(site: Site) -> dict[str, Point]:
    return {**{camera.id: camera.foot for camera in site.cameras.values()}, **site.points}


def _corners(site: Site) -> dict[str, Point]:
    """Of a surveyed site's paths, areas and obstacles, as ID#1 and so on. See `_on_ground`."""
    drawn = (name for name in site.paths if site.surveyed and name not in site.lanes)
    lines = {name: list(site.paths[name].points) for name in drawn}
    lines |= {area.id: list(area.outline) for area in site.areas}
    for obstacle in site.obstacles:
        z_m = math.nan if obstacle.z_m is None else obstacle.z_m
        lines.setdefault(obstacle.id, [corner._replace(z_m=z_m) for corner in obstacle.outline])
    return {f"{name}#{n}": at for name, line in lines.items() for n, at in enumerate(line, 1)}


def _on_ground(site: Site, camera: Camera, point: Point) -> Point:
    """Fill in a height of nan, which would take too long for every corner of a large site."""
    if not math.isnan(point.z_m):
        return point
    flat = point._replace(z_m=camera.foot.z_m)
    return flat._replace(z_m=site.ground_levels.at(flat)) if site.paths else flat


def landmark_at(site: Site, camera: Camera, point: Point, within_m: float) -> Landmark:
    """A place picked on a map: the nearest camera, point or corner, if one is that near."""
    known = _vertices(site) | _corners(site)
    name = min(known, key=lambda name: ground_distance_m(known[name], point))
    mark = Landmark(name, _on_ground(site, camera, known[name]))
    if ground_distance_m(mark.point, point) > within_m:
        mark = Landmark(f"x {point.x_m:z.1f} m, y {point.y_m:z.1f} m", point)
    try:
        _check_distance(camera, mark.point)
    except ValueError as error:
        raise InputError("That place", str(error)) from None
    return mark


def _check_distance(camera: Camera, point: Point) -> None:
    if not MIN_AWAY_M <= (away_m := ground_distance_m(camera.foot, point)) <= MAX_AWAY_M:
        raise ValueError(
            f"is {away_m:.1f} m from the camera. Choose a place in view, to one side of it."
        )


def default_landmarks(site: Site, camera: Camera) -> list[Landmark]:
    """The far ends of its edges, a place near its foot on each, and a few vertices and corners.

    Far places all lie close to the horizon, so it takes a near one to tell up from down.
    None is behind an obstacle, or would bring a privacy zone into the picture.
    """
    vertices = _vertices(site)
    edges = {edge.other(camera.id): edge for edge in reversed(site.edges_at[camera.id])}
    near_m = max(round(2 * camera.settings.height_m), 1)
    others = sorted(
        (name for name in vertices if name != camera.id and name not in edges),
        key=lambda name: ground_distance_m(camera.foot, vertices[name]),
    )
    marks = [Landmark(name, vertices[name]) for name in reversed(edges)]
    marks += [
        Landmark(f"{name}@{near_m}", edge.path_from(camera.id).at(near_m))
        for name, edge in reversed(edges.items())
        if edge.length_m > near_m
    ]
    named = set(vertices.values())
    corners = {at: name for name, at in reversed(_corners(site).items()) if at not in named}
    nearest = sorted(corners, key=lambda at: ground_distance_m(camera.foot, at))[:_MOST_TRIED]
    further = (Landmark(name, vertices[name]) for name in others[:_MOST_TRIED])
    at_corners = (Landmark(corners[at], _on_ground(site, camera, at)) for at in nearest)
    mount = Mount(camera)
    private = PrivateView(site, camera, mount)

    def is_in_view(mark: Landmark) -> bool:
        return (
            ground_distance_m(camera.foot, mark.point) >= MIN_AWAY_M
            and not any(is_hidden_by(each, mount.lens, mark.point) for each in site.obstacles)
            and not private.shown(mount.aim(mark.point))
        )

    return [
        *filter(is_in_view, marks),
        *islice(filter(is_in_view, further), _FURTHER_VERTICES),
        *islice(filter(is_in_view, at_corners), _CORNERS),
    ]


def parse_landmark(site: Site, camera: Camera, text: str, source: str = "--point") -> Landmark:
    """An id; ID@METRES along the edge to that id; ID#N for a corner; or coordinates."""
    name = normal(text.strip())
    try:
        point = _coordinates(site, camera, name) if _is_pair(name) else _named(site, camera, name)
        _check_distance(camera, point)
    except ValueError as error:
        raise InputError(source, f"{shown(text)} {error}") from None
    return Landmark(name, point)


def _is_pair(text: str) -> bool:
    return "," in text and "@" not in text


def _number(text: str) -> float:
    """nan, which fails every comparison, for what is not a number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _coordinates(site: Site, camera: Camera, text: str) -> Point:
    first, second, *rest = map(_number, text.split(","))
    most = (89, 180) if site.origin else (1e8, 1e8)
    z_m = rest[0] if rest else camera.foot.z_m
    if len(rest) > 1 or not (abs(first) <= most[0] and abs(second) <= most[1] and abs(z_m) <= 1e4):
        form = "LAT,LON" if site.origin else "X,Y"
        raise ValueError(f"is not a position. Write {form} or {form},Z, with decimal points.")
    return Point(*(site.origin.to_metres(first, second) if site.origin else (first, second)), z_m)


def _named(site: Site, camera: Camera, text: str) -> Point:
    name, at, metres = text.partition("@")
    if not at:
        vertices = _vertices(site) | _corners(site)
        if name not in vertices:
            raise ValueError(f"is not a camera, a point or a corner. {suggest(name, vertices)}")
        return _on_ground(site, camera, vertices[name])
    edges = site.edges_at[camera.id]
    edge = next((edge for edge in edges if edge.other(camera.id) == name), None)
    if edge is None:
        ends = [edge.other(camera.id) for edge in edges]
        raise ValueError(f"is not on an edge of {camera.id}. {suggest(name, ends)}")
    if not 0 <= _number(metres) <= edge.length_m:
        raise ValueError(f"is not on that edge. After the @, write 0 to {edge.length_m:.1f}.")
    return edge.path_from(camera.id).at(_number(metres))
