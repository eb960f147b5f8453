"""A place on the map: the ground nearest to it, and the camera that sees it best."""

from typing import NamedTuple

from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.planned import NOTICEABLE_M
from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.heads.control.guard import aim_at
from sweepmesh.heads.line_of_sight import is_hidden_by
from sweepmesh.site.file.names import normal
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.intervals import intersection
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Mount

_ON_PATH_M = 0.1


class PathPlace(NamedTuple):
    path: str
    along_m: float  # from the path's start


def nearest_place(site: Site, point: Point) -> PathPlace | None:
    """None if the site has no ground to watch."""
    found = [(*path.nearest(point)[::-1], name) for name, path in site.paths.items()]
    if not found:
        return None
    _, along_m, name = min(found, key=lambda candidate: candidate[0])
    return PathPlace(name, along_m)


def on_the_ground(site: Site, at: tuple[float, float]) -> Point:
    """The place at the height of the nearest path, or else of the nearest camera's foot."""
    point = Point(*at)
    if place := nearest_place(site, point):
        return point._replace(z_m=site.paths[place.path].at(place.along_m).z_m)
    feet = (camera.foot for camera in site.cameras.values())
    return point._replace(z_m=min(feet, key=lambda foot: ground_distance_m(foot, point)).z_m)


def middle_of(site: Site, place_id: str) -> tuple[float, float]:
    """Half-way along a place's ground. Raises `InputError` for an id that a user mistyped."""
    place = site.places.get(normal(place_id))
    if place is None:
        hint = f"{suggest(place_id, site.places)} Or give two numbers."
        raise InputError("the place", f"is {shown(place_id)}, which the site does not have. {hint}")
    path = site.paths[place.paths[len(place.paths) // 2]]
    x_m, y_m, _ = path.at(path.length_m / 2)
    return x_m, y_m


def best_camera(fleet: Fleet, at: tuple[float, float], zoom: float = 1.0) -> str | None:
    """The nearest working camera that has the place within range, travel and sight.

    A site of edges shows no walls, but an edge is a line of sight. So there the ends of the
    nearest edge come first, if their limits let them see that far along it. A camera that lacks
    the zoom comes last: if it is chosen, its refusal says why.
    """
    site, point = fleet.site, on_the_ground(fleet.site, at)
    keepers = _cameras_that_cover(fleet, point)
    ranked = []
    for camera_id, camera in site.cameras.items():
        away_m = ground_distance_m(camera.foot, point)
        working = fleet.cameras[camera_id].status in (Status.SWEEPING, Status.HELD)
        if working and away_m <= camera.range_m:
            too_wide = zoom > (camera.profile.lens.max_zoom if camera.profile.lens else 1.0)
            off_edge = not site.surveyed and camera_id not in keepers
            ranked.append((off_edge, too_wide, away_m, camera_id))
    for *_, camera_id in sorted(ranked):
        camera = site.cameras[camera_id]
        lens = Mount(camera).lens
        hidden = (is_hidden_by(obstacle, lens, point) for obstacle in site.obstacles)
        if aim_at(camera, point) and (camera_id in keepers or not any(hidden)):
            return camera_id
    return None


def _cameras_that_cover(fleet: Fleet, point: Point) -> list[str]:
    """Those that can sweep the nearest ground. A survey speaks only for the paths themselves."""
    site, place = fleet.site, nearest_place(fleet.site, point)
    if place is None:
        return []
    off_path_m = ground_distance_m(site.paths[place.path].at(place.along_m), point)
    if site.surveyed and off_path_m > _ON_PATH_M:
        return []
    spot_m = place.along_m - NOTICEABLE_M, place.along_m + NOTICEABLE_M
    return [
        end
        for key, part in fleet.index.locate(place.path, *spot_m)
        for end, visible in fleet.strips[key].visible.items()
        if intersection([visible], [part])
    ]
