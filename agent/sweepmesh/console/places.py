"""A place on the map: the ground nearest to it, and the camera that sees it best."""

from typing import NamedTuple

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.planned import NOTICEABLE_M
from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.heads.control.guard import aim_at
from sweepmesh.heads.line_of_sight import is_hidden_by, is_within
from sweepmesh.mqtt.messages.commands import BEING_CALIBRATED
from sweepmesh.site.file.names import normal
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.intervals import intersection
from sweepmesh.site.model import Camera, Obstacle, Site
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount

_ON_PATH_M = 0.1
_ZOOMS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0)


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


def best_camera(fleet: Fleet, at: tuple[float, float], zoom: float | None = None) -> str | None:
    """The nearest free camera that has the place within range, travel and sight.

    A site of edges shows no walls, but an edge is a line of sight. So there the ends of the
    nearest edge come first, if their limits let them see that far along it. A camera that lacks
    the zoom, or would show a privacy zone, comes last: if it is chosen, its refusal says why.
    """
    site, point = fleet.site, on_the_ground(fleet.site, at)
    keepers = _cameras_that_cover(fleet, point)
    ranked = []
    for camera_id, camera in site.cameras.items():
        away_m = ground_distance_m(camera.foot, point)
        if _is_free(fleet.cameras[camera_id]) and away_m <= camera.range_m:
            too_wide = (zoom or 1.0) > _most_zoom(camera)
            off_edge = not site.surveyed and camera_id not in keepers
            ranked.append((off_edge, too_wide, away_m, camera_id))
    barred = None
    for *_, camera_id in sorted(ranked):
        camera = site.cameras[camera_id]
        if aim_at(camera, point) and (camera_id in keepers or not _hider(site, camera, point)):
            if least_zoom(site, camera, point, zoom):
                return camera_id
            barred = barred or camera_id
    return barred


def _is_free(record: CameraRecord) -> bool:
    """A held camera may be sent elsewhere, unless somebody is steering or calibrating it."""
    if record.status != Status.HELD:
        return record.status == Status.SWEEPING
    steered = record.state is not None and record.state.yielded_s is not None
    return not steered and record.detail != BEING_CALIBRATED


def _most_zoom(camera: Camera) -> float:
    return camera.profile.lens.max_zoom if camera.profile.lens else 1.0


def _hider(site: Site, camera: Camera, point: Point) -> Obstacle | None:
    lens = Mount(camera).lens
    return next((each for each in site.obstacles if is_hidden_by(each, lens, point)), None)


def least_zoom(site: Site, camera: Camera, point: Point, asked: float | None) -> float | None:
    """The zoom that was asked for, or else the least, at which a look shows no privacy zone."""
    private = PrivateView(site, camera, Mount(camera))
    if camera.given_looks:
        return 1.0 if aim_at(camera, point, looks=private.usable_looks) else None
    most = _most_zoom(camera)
    zooms = [asked] if asked else [*(zoom for zoom in _ZOOMS if zoom < most), most]
    poses = ((zoom, aim_at(camera, point, zoom)) for zoom in zooms)
    return next((zoom for zoom, pose in poses if pose and not private.shown(pose)), None)


def zone_at(site: Site, point: Point) -> Obstacle | None:
    return next((zone for zone in site.privacy_zones if is_within(zone.outline, point)), None)


def why_unseen(fleet: Fleet, camera_id: str, point: Point) -> str:
    """A warning, if a camera that can turn to a place will not see it."""
    camera = fleet.site.cameras[camera_id]
    if (away_m := ground_distance_m(camera.foot, point)) > camera.range_m:
        return f"But that is {away_m:.0f} m away, and its range is {camera.range_m:g} m."
    hider = _hider(fleet.site, camera, point)
    if hider and camera_id not in _cameras_that_cover(fleet, point):
        return f"But it cannot see there, because {hider.label or hider.id} is in the way."
    return ""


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
