"""Which poses and moves of one head have a privacy zone in the picture. Nodes enforce it.

A pose shows a zone if any of what the lens can see of it is inside the picture, widened by the
camera's aiming error.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakValueDictionary

from sweepmesh.site.box_tree import Box, BoxTree
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Camera, Site
from sweepmesh.sweep.checkpoint import checkpoint
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.motion.zone_faces import visible_faces
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at, given_poses, nearest_of
from sweepmesh.sweep.optics.convex import Plane, Polygon, meets
from sweepmesh.sweep.optics.sky import (
    Spans,
    Turn,
    picture_sides,
    pictures_box,
    polygon_box,
    unwrapped,
)

EITHER_WAY_DEG = 175.0  # a head with endless pan may make a longer turn than this either way round
_SAMPLE_DEG = 0.5  # between the poses that are tried along a sweep
_SEARCH_DEG = [0.25, 0.5, 1, 1.5, *range(2, 20), *range(20, 60, 2), *range(60, 361, 5)]
_SEARCH_WAYS = 24
_ZOOMS_REMEMBERED = 64


class _Face(NamedTuple):
    zone: str
    polygon: Polygon  # measured from the lens
    boxes: list[Box]  # in its sky


class _Aims(NamedTuple):
    """All the directions between two bearings and two elevations, in radians."""

    west: float
    east: float
    low: float
    high: float


class _Sky:
    """All that one lens can see of the zones."""

    def __init__(self, site: Site, lens: Point, masks: tuple[str, ...]) -> None:
        self.faces = [
            _Face(zone, polygon, unwrapped(polygon_box(polygon)))
            for zone, polygon in visible_faces(site, lens, masks)
        ]
        entries = [(box, face) for face in self.faces for box in face.boxes]
        self.index = BoxTree(entries) if entries else None


# With many zones a sky takes a second to work out, and a plan makes many planners for one camera.
_SKIES_IN_USE: WeakValueDictionary[object, _Sky] = WeakValueDictionary()


def _sky_of(site: Site, lens: Point, masks: tuple[str, ...]) -> _Sky:
    if not site.privacy_zones:
        return _Sky(site, lens, masks)
    # The digest stands for the paths, which set the height of the ground.
    key = site.privacy_zones, site.obstacles, site.drawing_digest, site.origin, lens, masks
    if (sky := _SKIES_IN_USE.get(key)) is None:
        sky = _SKIES_IN_USE[key] = _Sky(site, lens, masks)
    return sky


class PrivateView:
    """False if the camera can see no zone at all."""

    def __init__(self, site: Site, camera: Camera, mount: Mount) -> None:
        self._profile, self._mount = camera.profile, mount
        self._sky = _sky_of(site, mount.lens, tuple(camera.settings.masks))
        self._faces, self._index = self._sky.faces, self._sky.index
        self._lens = (camera.hfov_deg, camera.vfov_deg, camera.settings.aim_error_deg)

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
        spans = _widened_spans(*self._lens, pose.zoom, spare_deg)
        sides: list[Plane] = []
        for face in self._near(_Aims(bearing, bearing, elevation, elevation), spans):
            sides = sides or picture_sides(bearing, elevation, spans)
            if meets(face.polygon, sides):
                return face.zone
        return None

    @cached_property
    def barred_looks(self) -> dict[Pose, tuple[str, Pose | None]]:
        """The given looks that it may not use, each with a zone.

        Either the look shows that zone, or else the move from the other pose would. A head that
        only has presets cannot go round a zone, so of two such looks the later one is barred.
        """
        barred: dict[Pose, tuple[str, Pose | None]] = {}
        kept: list[Pose] = []
        for pose in given_poses(self._profile):
            moves = ((self.crossed(other, pose), other) for other in kept)
            crossings = ((zone, other) for zone, other in moves if zone)
            if zone := self.shown(pose):
                barred[pose] = zone, None
            elif self._profile.uses_presets and (crossing := next(crossings, None)):
                barred[pose] = crossing
            else:
                kept.append(pose)
        return barred

    @cached_property
    def usable_looks(self) -> list[Pose]:
        """The given looks that are not barred."""
        return [pose for pose in given_poses(self._profile) if pose not in self.barred_looks]

    def nearest_allowed(self, pose: Pose) -> Pose | None:
        """The nearest pose within travel that shows no zone. It zooms in only if it must."""
        profile = self._profile
        if profile.given_looks:
            return nearest_of(self.usable_looks, pose)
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
        """A zone that may come into the picture during a quick move.

        Heads differ in how they move: the axes may arrive together, or each at its own speed, and
        the lens may lag. So every pan between the two is tried with every tilt between the two,
        at the wider of the two zooms.
        """
        if not self._faces or self._profile.ideal:  # the ideal head is there at once
            return None
        aims = self._aims_between(start, end)
        spans = _widened_spans(*self._lens, min(start.zoom, end.zoom), 0.0)
        near = []
        for face in self._near(aims, spans):
            for aim in _nearest_aims(aims, face.polygon):
                if meets(face.polygon, picture_sides(*aim, spans)):
                    return face.zone
            near.append(face)
        # Each of these faces is out of the picture at some aim on the border of `aims`. If any
        # other aim shows it, then the picture first touches it somewhere along that border.
        for turn in _border(aims, spans) if near else ():
            for zone, polygon, boxes in near:
                close = any(box.overlaps(other) for box in boxes for other in turn.boxes)
                if close and turn.may_show(polygon) and turn.touches(polygon):
                    return zone
        return None

    def private_stretches(self, track: Track) -> Iterator[tuple[float, float]]:
        """The parts of a track that cannot be swept without showing a zone."""
        if not self._faces:
            return
        bends_m = [m for m in track.path.marks_m if track.start_m < m < track.limit_m]
        ahead = list(pairwise(sorted({*track.marks_m, *bends_m})))[::-1]
        while ahead:
            from_m, to_m = ahead.pop()
            middle_m = (from_m + to_m) / 2
            poses = [track.pose(m) for m in (from_m, middle_m, to_m)]
            turn_deg = sum(
                math.hypot(math.remainder(b.pan_deg - a.pan_deg, 360), b.tilt_deg - a.tilt_deg)
                for a, b in pairwise(poses)
            )
            if not self.shown(poses[1], turn_deg + _SAMPLE_DEG / 4):
                continue
            if turn_deg <= _SAMPLE_DEG or to_m - from_m < 0.01:
                yield from_m, to_m
            else:
                ahead += [(middle_m, to_m), (from_m, middle_m)]

    def _near(self, aims: _Aims, spans: Spans) -> Iterator[_Face]:
        """Every face that is in a picture at one of these aims, and perhaps some others."""
        checkpoint()
        assert self._index
        for box in unwrapped(pictures_box(*aims, spans)):
            yield from self._index.overlapping(box)

    def _aims_between(self, start: Pose, end: Pose) -> _Aims:
        pan, direction = self._profile.pan, self._mount.direction
        turn_deg = pan.turn(start.pan_deg, end.pan_deg)
        bearing_deg, _ = direction(Pose(start.pan_deg + turn_deg / 2, 0))
        if pan.continuous and abs(turn_deg) > EITHER_WAY_DEG:
            turn_deg = 360
        half_deg = min(abs(turn_deg), 360) / 2
        elevations_deg = sorted((direction(start)[1], direction(end)[1]))
        bounds_deg = (bearing_deg - half_deg, bearing_deg + half_deg, *elevations_deg)
        return _Aims(*map(math.radians, bounds_deg))


@lru_cache(_ZOOMS_REMEMBERED)
def _widened_spans(
    hfov_deg: float, vfov_deg: float, aim_error_deg: float, zoom: float, spare_deg: float
) -> Spans:
    # Pan and tilt may both be off. A side that is turned outward gains least at its corners.
    error = math.radians(math.sqrt(2) * aim_error_deg + spare_deg)

    def widened(half: float, other_half: float) -> float:
        return math.tan(min(half + error / math.cos(min(other_half + error, 1.5)), 1.57))

    wide, high = (math.radians(fov_at(fov_deg, zoom)) / 2 for fov_deg in (hfov_deg, vfov_deg))
    return widened(wide, high), widened(high, wide)


def _nearest_aims(aims: _Aims, polygon: Polygon) -> Iterator[tuple[float, float]]:
    """The bearing and elevation among `aims` that come nearest to the middle of a polygon."""
    x, y, z = map(sum, zip(*polygon, strict=True))
    bearing, elevation = math.atan2(x, y), math.atan2(z, math.hypot(x, y))
    ways = [(bearing, elevation)]
    if max(-aims.low, aims.high) > math.pi / 2:  # it can also face it by tilting right over
        ways.append((bearing + math.pi, math.copysign(math.pi, aims.low + aims.high) - elevation))
    middle = (aims.west + aims.east) / 2
    for bearing, elevation in ways:
        bearing = middle + math.remainder(bearing - middle, math.tau)
        yield min(max(bearing, aims.west), aims.east), min(max(elevation, aims.low), aims.high)


def _border(aims: _Aims, spans: Spans) -> list[Turn]:
    west, east, low, high = aims
    pans = [Turn(west, east, at, at, spans) for at in sorted({low, high}) if east > west]
    tilts = [Turn(at, at, low, high, spans) for at in sorted({west, east}) if high > low]
    return pans + tilts
