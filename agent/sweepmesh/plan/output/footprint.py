"""A look's footprint: the ground on which it has a whole person in the picture, sharp and in sight.

It is for drawing only, and takes the ground to be level with the look's longest piece of path.
The survey, which decides what is covered, follows the real heights.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.model import Camera, Obstacle, Site
from sweepmesh.site.strips import Look
from sweepmesh.survey.sight.shadows import WALL_MOUNT_M
from sweepmesh.sweep.optics.aim import Pose, given_poses
from sweepmesh.sweep.optics.framing import Framing

Place = tuple[float, float]  # metres east and north
Aim = tuple[float, float, float]  # bearing and elevation in degrees, and zoom
Area = list[list[Place]]  # its outline, anticlockwise, and then any holes; each ring is closed

_CIRCLE_SIDES = 72
_BEYOND = 1.25  # with no range, a footprint ends this far out, counted to its furthest path
_SMALLEST_M2 = 0.05


class Footprints:
    def __init__(self, site: Site) -> None:
        self._site = site
        drawn = (shapely.Polygon([p[:2] for p in o.outline]) for o in site.obstacles)
        self._outlines = [outline.buffer(0) for outline in drawn]  # one may touch itself
        self._index = shapely.STRtree(self._outlines)

    def of(self, camera: Camera, look: Look) -> list[Area]:
        """An obstacle's shadow may cut it into several areas."""
        paths = self._site.paths
        path, from_m, to_m = max(look.runs, key=lambda run: run.length_m)
        # Its places may ask for different detail. It ends where the least of that runs out.
        on_places = (self._site.camera_on(camera, run.path) for run in look.runs)
        framing = max(map(Framing, on_places), key=lambda each: each.sharp_m)
        camera, lens = framing.camera, framing.mount.lens
        level_m = paths[path].at((from_m + to_m) / 2).z_m
        sharp_m = framing.sharp_m * look.zoom
        far_m = min(camera.range_m, math.sqrt(max(sharp_m**2 - (lens.z_m - level_m) ** 2, 0)))
        if math.isinf(far_m):
            places = (p for run in look.runs for p in paths[run.path].section(*run[1:]))
            far_m = _BEYOND * max(ground_distance_m(lens, place) for place in places)
        aim = look.bearing_deg, look.elevation_deg, look.zoom
        corners = _in_picture(framing, aim, level_m, far_m)
        return self._in_sight(corners, lens, level_m, far_m)

    def field(self, camera: Camera, far_m: float) -> list[Area]:
        """The level ground within `far_m` that it can turn to and see, or that its looks hold."""
        framing, level_m, pan = Framing(camera), camera.foot.z_m, camera.profile.pan
        lens, far_m = framing.mount.lens, min(far_m, camera.range_m)
        if poses := given_poses(camera.profile):
            aims = [(*framing.mount.direction(pose), pose.zoom) for pose in poses]
            parts = [_in_picture(framing, aim, level_m, far_m) for aim in aims]
        else:
            turn_deg = min(pan.max_deg - pan.min_deg, 360)
            pans_deg = (
                pan.min_deg + turn_deg * n / _CIRCLE_SIDES for n in range(_CIRCLE_SIDES + 1)
            )
            turns = [math.radians(framing.mount.direction(Pose(deg, 0))[0]) for deg in pans_deg]
            rim = [(lens.x_m + far_m * math.sin(t), lens.y_m + far_m * math.cos(t)) for t in turns]
            parts = [rim[:-1] if turn_deg == 360 else [lens[:2], *rim]]
        return [area for part in parts for area in self._in_sight(part, lens, level_m, far_m)]

    def _in_sight(
        self, corners: list[Place], lens: Point, level_m: float, far_m: float
    ) -> list[Area]:
        """An outline, less the obstacles and their shadows."""
        if len(corners) < 3:
            return []
        seen: BaseGeometry = shapely.Polygon(corners).buffer(0)
        between = shapely.MultiPoint([*corners, lens[:2]]).convex_hull
        for n in sorted(self._index.query(between, "intersects")):
            for shadow in _shadows(
                self._site.obstacles[n], self._outlines[n], lens, level_m, far_m
            ):
                seen = seen.difference(shadow)
        return [
            [[(x, y) for x, y in ring.coords] for ring in (part.exterior, *part.interiors)]
            for part in map(shapely.geometry.polygon.orient, _polygons(seen))
        ]


def _polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(shape) if part.area > _SMALLEST_M2]


def _in_picture(framing: Framing, aim: Aim, level_m: float, far_m: float) -> list[Place]:
    """A circle round the pole, cut down by each side of the picture, for feet and for a head."""
    lens, (bearing_deg, elevation_deg, zoom) = framing.mount.lens, aim
    bearing, elevation = math.radians(bearing_deg), math.radians(elevation_deg)
    level, rise = math.cos(elevation), math.sin(elevation)
    wide, high = map(math.tan, framing.half_angles(zoom))
    turns = (math.tau * n / _CIRCLE_SIDES for n in range(_CIRCLE_SIDES))
    corners = [(far_m * math.cos(turn), far_m * math.sin(turn)) for turn in turns]  # ahead, right
    for up_m, side in product((0.0, framing.camera.settings.target_height_m), (-1, 1)):
        z_m = level_m + up_m - lens.z_m
        corners = _keep(corners, wide * level, side, wide * rise * z_m)
        corners = _keep(corners, high * level + side * rise, 0, (high * rise - side * level) * z_m)
    east, north = math.sin(bearing), math.cos(bearing)
    return [(lens.x_m + a * east + r * north, lens.y_m + a * north - r * east) for a, r in corners]


def _keep(corners: list[Place], a: float, b: float, c: float) -> list[Place]:
    """The part of a convex outline where a x + b y + c is not negative."""
    kept = []
    for (x, y), (next_x, next_y) in pairwise([*corners, *corners[:1]]):
        here, there = a * x + b * y + c, a * next_x + b * next_y + c
        if here >= 0:
            kept.append((x, y))
        if (here >= 0) != (there >= 0):
            part = here / (here - there)
            kept.append((x + part * (next_x - x), y + part * (next_y - y)))
    return kept


def _shadows(
    obstacle: Obstacle, outline: shapely.Geometry, lens: Point, level_m: float, far_m: float
) -> Iterator[shapely.Geometry]:
    """The ground under an obstacle, and behind each of its walls."""
    yield outline
    top_m = math.inf
    if obstacle.height_m is not None:
        top_m = obstacle.height_m + (level_m if obstacle.z_m is None else obstacle.z_m)
    if top_m <= level_m:
        return
    pole = shapely.Point(lens[:2])
    for wall in pairwise(corner[:2] for corner in (*obstacle.outline, obstacle.outline[0])):
        away_m = shapely.LineString(wall).distance(pole)
        if away_m < 1e-6 or (away_m <= WALL_MOUNT_M and shapely.contains(outline, pole)):
            continue  # the camera is mounted on this wall
        stretch = max(far_m / away_m, 1.0)
        if top_m < lens.z_m:
            stretch = min(stretch, (lens.z_m - level_m) / (lens.z_m - top_m))
        cast = [
            (lens.x_m + stretch * (x - lens.x_m), lens.y_m + stretch * (y - lens.y_m))
            for x, y in wall
        ]
        yield shapely.MultiPoint([*wall, *cast]).convex_hull
