"""Which poses of one head have a privacy zone in the picture. Plain Python, since nodes enforce it.

Each zone is a solid of flat faces. What obstacles hide of them from the lens is cut away once. A
pose shows the zone if any of the rest is inside its picture, widened by the camera's aiming error.
Wherever it is in doubt whether an obstacle hides something, it is taken not to.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Camera, Obstacle, Site
from sweepmesh.sweep.motion.moves import Slew
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at
from sweepmesh.sweep.optics.convex import (
    Plane,
    Polygon,
    Vector,
    cross,
    dot,
    meets,
    outside,
    trapezoids,
    unit,
)

_BEHIND_M = 0.1  # a wall does not hide its own face, which may be the side of a zone too
_WALL_MOUNT_M = 0.6  # a lens this near a wall may be on either side of it
_NO_TOP_M = 1e6
_SAMPLE_DEG = 0.5  # between the poses that are tried along a move
_MOST_SPARE_DEG = 25.0  # a picture cannot be widened without limit
_SEARCH_DEG = [0.25, 0.5, 1, 1.5, *range(2, 20), *range(20, 60, 2), *range(60, 361, 5)]
_SEARCH_WAYS = 24


class _Face(NamedTuple):
    """Measured from the lens. It lies within `spread` radians of the direction `middle`."""

    zone: str
    polygon: Polygon
    middle: Vector
    spread: float


class PrivateView:
    """False if the camera can see no zone at all."""

    def __init__(self, site: Site, camera: Camera, mount: Mount) -> None:
        self._camera, self._mount = camera, mount
        self._fovs_deg = (camera.hfov_deg, camera.vfov_deg)
        self._faces = [
            _face(zone.id, polygon)
            for zone in site.privacy_zones
            for polygon in _visible_faces(site, zone, mount.lens)
        ]

    def __bool__(self) -> bool:
        return bool(self._faces)

    def polygons(self) -> list[Polygon]:
        """All that it can see of the zones, measured from the lens."""
        return [face.polygon for face in self._faces]

    def shown(self, pose: Pose, spare_deg: float = 0.0) -> str | None:
        """The id of a zone that is in the picture, or within `spare_deg` more of it."""
        if not self._faces:
            return None
        bearing, elevation = map(math.radians, self._mount.direction(pose))
        east, north, level = math.sin(bearing), math.cos(bearing), math.cos(elevation)
        ahead, right = (east * level, north * level, math.sin(elevation)), (north, -east, 0.0)
        # Pan and tilt may both be off. A side that is turned outward gains least at its corners.
        error = math.radians(math.sqrt(2) * self._camera.settings.aim_error_deg + spare_deg)
        wide, high = (math.radians(fov_at(fov, pose.zoom)) / 2 for fov in self._fovs_deg)
        wide, high = (
            min(half + error / math.cos(min(other + error, 1.5)), 1.57)
            for half, other in ((wide, high), (high, wide))
        )
        corner = math.atan(math.hypot(math.tan(wide), math.tan(high)))
        planes: list[Plane] = []
        for face in self._faces:
            if dot(face.middle, ahead) >= math.cos(min(corner + face.spread, math.pi)):
                planes = planes or [
                    *_sides_of_picture(ahead, right, wide),
                    *_sides_of_picture(ahead, cross(right, ahead), high),
                ]
                if meets(face.polygon, planes):
                    return face.zone
        return None

    def nearest_allowed(self, pose: Pose) -> Pose | None:
        """The nearest pose within travel that shows no zone. It zooms in only if it must."""
        profile = self._camera.profile
        if not self.shown(pose):
            return pose
        for zoom in dict.fromkeys([pose.zoom, profile.lens.max_zoom if profile.lens else 1.0]):
            for away_deg in _SEARCH_DEG:
                for way in (math.tau * n / _SEARCH_WAYS for n in range(_SEARCH_WAYS)):
                    pan_deg = profile.pan.clamp(pose.pan_deg + away_deg * math.cos(way))
                    tilt_deg = profile.tilt.clamp(pose.tilt_deg + away_deg * math.sin(way))
                    if not self.shown(found := Pose(pan_deg, tilt_deg, zoom), spare_deg=0.1):
                        return found
        return None

    def crossed(self, start: Pose, end: Pose) -> str | None:
        """A zone that comes into the picture on the quickest way between two poses."""
        if not self._faces:
            return None
        slew = Slew(self._camera.profile, start, end)
        if not slew.duration_s:  # the ideal head is there at once
            return None
        # Each axis turns one way only, so one widened picture holds all those of a part of a move.
        parts = deque([(0.0, slew.duration_s, slew.pose(0.0), slew.pose(slew.duration_s - 1e-9))])
        while parts:
            from_s, to_s, first, last = parts.popleft()
            middle_s = (from_s + to_s) / 2
            middle, zoom = slew.pose(middle_s), min(first.zoom, last.zoom)
            turn_deg = (abs(last.pan_deg - first.pan_deg) + abs(last.tilt_deg - first.tilt_deg)) / 2
            centre = Pose((first[0] + last[0]) / 2, (first[1] + last[1]) / 2, zoom)
            if turn_deg <= _MOST_SPARE_DEG and not self.shown(centre, turn_deg):
                continue
            if zone := self.shown(middle):
                return zone
            zooms = max(first.zoom, last.zoom) > 1.05 * zoom
            if (turn_deg > _SAMPLE_DEG or zooms) and to_s - from_s > 1e-4:
                parts += [(from_s, middle_s, first, middle), (middle_s, to_s, middle, last)]
        return None

    def private_stretches(self, track: Track) -> Iterator[tuple[float, float]]:
        """The parts of a track that cannot be swept without showing a zone."""
        bends_m = [m for m in track.path.marks_m if track.start_m < m < track.limit_m]
        ahead = list(pairwise(sorted({*track.marks_m, *bends_m})))[::-1] if self._faces else []
        while ahead:
            from_m, to_m = ahead.pop()
            poses = [track.pose(m) for m in (from_m, (from_m + to_m) / 2, to_m)]
            turn_deg = sum(
                math.hypot(math.remainder(b.pan_deg - a.pan_deg, 360), b.tilt_deg - a.tilt_deg)
                for a, b in pairwise(poses)
            )
            if not self.shown(poses[1], turn_deg + _SAMPLE_DEG / 4):
                continue
            if turn_deg <= _SAMPLE_DEG or to_m - from_m < 0.01:
                yield from_m, to_m
            else:
                ahead += [((from_m + to_m) / 2, to_m), (from_m, (from_m + to_m) / 2)]


def _sides_of_picture(ahead: Vector, aside: Vector, half: float) -> Iterator[Plane]:
    sine, cosine = math.sin(half), math.cos(half)
    (x, y, z), (i, j, k) = ahead, aside
    for out in (cosine, -cosine):
        yield x * sine + i * out, y * sine + j * out, z * sine + k * out, 0.0


def _face(zone: str, polygon: Polygon) -> _Face:
    directions = [unit(corner) for corner in polygon]
    x, y, z = map(sum, zip(*directions, strict=True))
    middle = unit((x, y, z))
    least = min(dot(middle, direction) for direction in directions)
    # A cone of more than a right angle is not convex, so its corners say nothing of the rest.
    return _Face(zone, polygon, middle, math.acos(min(least, 1)) + 1e-6 if least > 0 else math.pi)


def _visible_faces(site: Site, zone: Obstacle, lens: Point) -> list[Polygon]:
    outline = [(corner.x_m - lens.x_m, corner.y_m - lens.y_m) for corner in zone.outline]
    levels_m = _ground_levels_m(site, zone)
    bottom_m, top_m = min(levels_m) - lens.z_m, max(levels_m) + (zone.height_m or 0) - lens.z_m
    faces = [face for z in {bottom_m, top_m} for face in trapezoids(outline, z)]
    if top_m > bottom_m:
        faces += [
            [(*p, bottom_m), (*q, bottom_m), (*q, top_m), (*p, top_m)]
            for p, q in pairwise([*outline, outline[0]])
        ]
    between = _bounds([lens, *zone.outline])
    for obstacle in site.obstacles:
        if _overlap(between, _bounds(obstacle.outline)):
            for shadow in _shadows(site, obstacle, lens):
                faces = [part for face in faces for part in outside(face, shadow)]
    return faces


def _shadows(site: Site, obstacle: Obstacle, lens: Point) -> Iterator[list[Plane]]:
    """The space that each side of an obstacle hides from the lens."""
    top_m = _NO_TOP_M
    if obstacle.height_m is not None:
        top_m = min(_ground_levels_m(site, obstacle)) + obstacle.height_m - lens.z_m
    corners = [(corner.x_m - lens.x_m, corner.y_m - lens.y_m, 0.0) for corner in obstacle.outline]
    for p, q in pairwise([*corners, corners[0]]):
        if cross(p, q)[2] < 0:
            p, q = q, p
        away = unit((q[1] - p[1], p[0] - q[0], 0.0))
        if (distance_m := dot(away, p)) > (_WALL_MOUNT_M if top_m >= 0 else 1e-3):
            yield [
                (*unit((-p[1], p[0], 0.0)), 0.0),  # between the bearings of its two ends
                (*unit((q[1], -q[0], 0.0)), 0.0),
                (*away, -distance_m - _BEHIND_M),
                (*unit((away[0] * top_m, away[1] * top_m, -distance_m)), 0.0),  # under its top
            ]


def _ground_levels_m(site: Site, solid: Obstacle) -> list[float]:
    """As given, or else the height of the nearest path at each corner."""
    if solid.z_m is not None:
        return [solid.z_m]
    if len(levels_m := site.ground_levels_m) <= 1:
        return [*levels_m] or [0.0]
    return [site.ground_level_m(corner) for corner in solid.outline]


def _bounds(points: Sequence[Point]) -> tuple[float, float, float, float]:
    easts, norths, _ = zip(*points, strict=True)
    return min(easts), min(norths), max(easts), max(norths)


def _overlap(a: Sequence[float], b: Sequence[float]) -> bool:
    return a[0] <= b[2] and b[0] <= a[2] and a[1] <= b[3] and b[1] <= a[3]
