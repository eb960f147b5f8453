"""What one camera can see: the ground that is in range, within its travel, and not hidden."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweepmesh.site.intervals import TOLERANCE_M, Interval
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.arrays import NOTHING, Flags, Floats, as_stretches, each, merged, minus
from sweepmesh.survey.sight.candidates import (
    NO_CANDIDATES,
    Candidates,
    all_framed,
    find_candidates,
    given_candidates,
)
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.survey.sight.scene import Scene
from sweepmesh.survey.sight.shadows import Shadows
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.optics.aim import Mount, Pose, given_poses
from sweepmesh.sweep.optics.framing import Framing

SHORTEST_GLIMPSE_M = 0.2  # less ground than this, between two shadows, is not worth a stop
# Ground drawn along an end stop is within travel. A sweep allows more, so it never falls short.
_END_STOP_DEG = 0.25
_SAME_POSE = 1e-5  # a stored look is rounded


class Sight:
    """Stretches of `PathLine`. Each of these sets lies within the one before it."""

    in_range: Floats
    allowed: Floats  # by the `max_reach_m` of the camera's own edges, and by its given looks
    clear: Floats  # of obstacles
    within_tilt: Floats
    within_pan: Floats
    framed: Floats  # on a tour, a whole person there fits in a picture that has the density
    public: Floats  # it can be watched with no privacy zone in the picture
    seen: Floats  # rounded inward

    def __init__(
        self, camera: Camera, site: Site, ground: PathLine, shadows: Shadows, hasty: bool = False
    ) -> None:
        self._camera, self._hasty = camera, hasty
        self._scene: Scene | None = None
        self.private = PrivateView(site, camera, Mount(camera))
        self._find_plain_view(site, ground, shadows)
        self.framed = self.public = self.within_pan
        if camera.tours:
            in_view = ground.rounded_inward(self.within_pan, SHORTEST_GLIMPSE_M)
            self._scene = Scene(Framing(camera), ground, in_view)
            if self.private or camera.given_looks or not all_framed(self._scene):
                self._keep_to(self.candidates)
        elif self.private:
            self.public = minus(self.framed, self._swept_with_a_zone(site, ground))
        self.seen = ground.rounded_inward(self.public, SHORTEST_GLIMPSE_M)

    @property
    def pieces(self) -> Floats:
        """The ground in view of a touring camera, as intervals of at most a metre."""
        return self._scene.pieces if self._scene else NOTHING

    @cached_property
    def sky(self) -> PrivateSky | None:
        return PrivateSky(self._camera, self.private) if self.private else None

    @cached_property
    def candidates(self) -> Candidates:
        """The looks of a touring camera. They take far longer to find than all the rest."""
        if self._scene is None:
            return NO_CANDIDATES
        if given := given_poses(self._camera.profile):
            return given_candidates(self._scene, given, self.private.usable_looks)
        return find_candidates(self._scene, self.private, self.sky, self._hasty)

    def covered_by(self, poses: Sequence[Pose]) -> list[int]:
        """For each pose, a bit for each of `pieces` that it covers; none if it shows a zone."""
        if self._scene is None:
            return [0] * len(poses)
        masks = self._scene.masks(self._scene.optics.looks_of(poses))
        return [mask if self._may_use(pose) else 0 for pose, mask in zip(poses, masks, strict=True)]

    def _may_use(self, pose: Pose) -> bool:
        if self._camera.given_looks:
            return any(math.dist(pose, look) < _SAME_POSE for look in self.private.usable_looks)
        return not self.private.shown(pose)

    def _find_plain_view(self, site: Site, ground: PathLine, shadows: Shadows) -> None:
        """The sets as far as `within_pan`."""
        camera, head = self._camera, _Head(self._camera)
        farthest_m = ground.by_density(camera, _range_m).max(initial=0)
        segments = ground.segments_near(camera.foot, float(farthest_m))
        if not camera.tours:  # a sweep follows a line, and cannot hold the width of a lane
            segments = segments[~ground.on_lane[segments]]
        aside, range_m = ground.asides[segments], ground.by_density(camera, _range_m, segments)
        start = ground.starts[segments] - head.mount.lens
        step = ground.ends[segments] - ground.starts[segments]
        # Between one limit and the next, every spot gets the same verdict as the middle one.
        limits = head.limits(start, step, aside, range_m)
        rows, columns = np.nonzero(np.diff(limits, axis=1) > 0)
        low, high = limits[rows, columns], limits[rows, columns + 1]
        middles = start[rows] + ((low + high) / 2)[:, None] * step[rows]
        parts = ground.stretches(segments[rows], low, high)

        away_m = np.maximum(_away_m(middles + aside[rows]), _away_m(middles - aside[rows]))
        near = away_m <= range_m[rows]
        self.in_range = merged(parts[near])
        self.allowed = minus(self.in_range, _past_max_reach(camera, site, ground))
        if given := given_poses(camera.profile):
            scene = Scene(Framing(camera), ground, ground.rounded_inward(self.allowed, 0.0))
            unframed = given_candidates(scene, given, given).unframed
            self.allowed = minus(merged(scene.pieces), unframed)
        hidden = shadows.hidden(head.mount.lens, np.unique(segments[rows[near]]))
        self.clear = minus(self.allowed, hidden)
        self.within_tilt = minus(self.clear, parts[~head.within_tilt(middles)])
        self.within_pan = minus(self.within_tilt, parts[~head.within_pan(middles)])

    def _keep_to(self, looks: Candidates) -> None:
        """Take away the ground that no look covers, each piece at the step that loses it."""
        self.within_tilt = minus(self.within_tilt, looks.past_tilt)
        self.within_pan = minus(minus(self.within_pan, looks.past_tilt), looks.past_pan)
        self.framed = minus(self.within_pan, looks.unframed)
        self.public = minus(self.framed, looks.private)

    def _swept_with_a_zone(self, site: Site, ground: PathLine) -> Floats:
        """What a sweeping head cannot follow without showing a privacy zone."""
        camera, mount = self._camera, Mount(self._camera)
        found: list[Interval] = []
        paths = ground.path_at(self.framed[:, 0])
        for path, (start_m, end_m) in zip(paths.tolist(), self.framed.tolist(), strict=True):
            name, offset_m = ground.names[path], float(ground.offsets_m[path])
            line = site.paths[name]
            whole = Track(camera, mount, name, line, start_m - offset_m, end_m - offset_m)
            for track in whole.split_at_end_stops():
                private = self.private.private_stretches(track)
                found += [(from_m + offset_m, to_m + offset_m) for from_m, to_m in private]
        return as_stretches(found)


def _past_max_reach(camera: Camera, site: Site, ground: PathLine) -> Floats:
    found = []
    for edge in site.edges_at.get(camera.id, []):
        barred_m = edge.length_m - edge.max_reach_from(camera.id)[0]
        if barred_m > TOLERANCE_M:
            start_m = ground.offsets_m[ground.numbers[edge.key]]
            if camera.id == edge.between[0]:
                start_m += edge.length_m - barred_m
            found.append((start_m, start_m + barred_m))
    return as_stretches(found)


def _range_m(camera: Camera) -> float:
    return camera.range_m


def _away_m(spots: Floats) -> Floats:
    """Over the ground."""
    return np.sqrt(spots[:, 0] * spots[:, 0] + spots[:, 1] * spots[:, 1])


class _Head:
    """A head's travel. Spots are rows of (x, y, z), measured from its lens."""

    def __init__(self, camera: Camera) -> None:
        self.mount = mount = Mount(camera)
        pan, tilt = camera.profile.pan, camera.profile.tilt
        # The middle of the pan travel as a bearing, and how far the head turns to each side.
        self._facing = math.radians(mount.direction(Pose((pan.min_deg + pan.max_deg) / 2, 0))[0])
        self._half_turn = math.radians((pan.max_deg - pan.min_deg) / 2 + _END_STOP_DEG)
        # Past its tilt stops, a head still has half of its picture.
        spare_deg = math.inf if camera.profile.ideal else camera.vfov_deg / 2
        stops_deg = tilt.min_deg - spare_deg, tilt.max_deg + spare_deg
        self._elevations = sorted(math.radians(mount.direction(Pose(0, t))[1]) for t in stops_deg)

    def within_pan(self, spots: Floats) -> Flags:
        turn = each(math.atan2, spots[:, 0], spots[:, 1]) - self._facing
        within: Flags = np.abs((turn + math.pi) % math.tau - math.pi) <= self._half_turn
        return within

    def within_tilt(self, spots: Floats) -> Flags:
        elevation = each(math.atan2, spots[:, 2], _away_m(spots))
        within: Flags = (self._elevations[0] <= elevation) & (elevation <= self._elevations[1])
        return within

    def limits(self, start: Floats, step: Floats, aside: Floats, range_m: Floats) -> Floats:
        """For each segment, a sorted row of parts, from 0 to 1, where it may cross a limit."""
        (x, y, z), (dx, dy, dz) = start.T, step.T
        # The squares of the distance over the ground and of the rise, as polynomials in the part.
        away = _away_squared(start, step)
        rise = np.array([dz * dz, 2 * z * dz, z * z])
        parts = [np.zeros_like(x), np.ones_like(x)]
        with np.errstate(divide="ignore", invalid="ignore"):
            for edge in (start + aside, start - aside) if aside.any() else (start,):
                a, b, c = _away_squared(edge, step)
                parts += _roots(np.array([a, b, c - range_m * range_m]))
            for angle in self._elevations:
                if abs(angle) < math.pi / 2:
                    parts += _roots(away * math.sin(angle) ** 2 - rise * math.cos(angle) ** 2)
            if self._half_turn < math.pi:
                for bearing in (self._facing - self._half_turn, self._facing + self._half_turn):
                    east, north = math.sin(bearing), math.cos(bearing)
                    parts.append((y * east - x * north) / (dx * north - dy * east))
        return np.sort(np.nan_to_num(np.column_stack(parts)).clip(0, 1), axis=1)


def _away_squared(start: Floats, step: Floats) -> Floats:
    (x, y, _), (dx, dy, _) = start.T, step.T
    return np.array([dx * dx + dy * dy, 2 * (x * dx + y * dy), x * x + y * y])


def _roots(polynomials: Floats) -> list[Floats]:
    """Of quadratics. Where one has none, the numbers returned are merely needless limits."""
    a, b, c = polynomials
    q = -(b + np.copysign(np.sqrt((b * b - 4 * a * c).clip(0)), b)) / 2
    return [q / a, c / q]
