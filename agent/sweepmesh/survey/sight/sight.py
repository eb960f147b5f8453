"""What one camera can see: the ground that is in range, within its travel, and not hidden."""

import math
from dataclasses import dataclass

import numpy as np

from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.intervals import NOTHING, ROUNDING_M, Flags, Floats, minus, union
from sweepmesh.survey.sight.candidates import NO_CANDIDATES, Candidates, find_candidates
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.shadows import Shadows
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.optics.framing import Framing

SHORTEST_GLIMPSE_M = 0.2  # less ground than this, between two shadows, is not worth a stop
# Ground drawn along an end stop is within travel. A sweep allows more, so it never falls short.
_END_STOP_DEG = 0.25


@dataclass(frozen=True)
class Sight:
    """Intervals of `PathLine`. Each set lies within the one before it."""

    in_range: Floats
    allowed: Floats  # by the `max_reach_m` of the camera's own edges
    clear: Floats  # of obstacles
    within_tilt: Floats
    within_pan: Floats
    framed: Floats  # on a tour, a whole person there fits in a picture that has the density
    public: Floats  # it can be watched with no privacy zone in the picture
    seen: Floats  # rounded inward
    candidates: Candidates  # the looks of a touring camera


def sight_of(camera: Camera, site: Site, ground: PathLine, shadows: Shadows) -> Sight:
    head = _Head(camera)
    segments = ground.segments_near(camera.foot, camera.range_m)
    start = ground.starts[segments] - head.mount.lens
    step = ground.ends[segments] - ground.starts[segments]
    # Between one limit and the next, every spot gets the same verdict as the middle one.
    parts = head.limits(start, step)
    rows, columns = np.nonzero(np.diff(parts, axis=1) > 0)
    low, high = parts[rows, columns], parts[rows, columns + 1]
    middles = start[rows] + ((low + high) / 2)[:, None] * step[rows]
    pieces = ground.stretches(segments[rows], low, high)

    near = np.hypot(middles[:, 0], middles[:, 1]) <= camera.range_m
    in_range = union(pieces[near])
    allowed = minus(in_range, _past_max_reach(camera, site, ground))
    hidden = shadows.hidden(head.mount.lens, np.unique(segments[rows[near]]))
    clear = minus(allowed, hidden.stretches)
    within_tilt = minus(clear, pieces[~head.within_tilt(middles)])
    within_pan = minus(within_tilt, pieces[~head.within_pan(middles)])
    if camera.tours:
        private = PrivateView(site, camera, head.mount)
        in_view = ground.rounded_inward(within_pan, SHORTEST_GLIMPSE_M)
        looks = find_candidates(Framing(camera), private, ground, in_view)
        within_tilt = minus(within_tilt, looks.past_tilt)
        within_pan = minus(minus(within_pan, looks.past_tilt), looks.past_pan)
        framed = minus(within_pan, looks.unframed)
        public = minus(framed, looks.private)
    else:
        looks, framed = NO_CANDIDATES, within_pan
        public = minus(framed, _private(camera, site, ground, framed))
    seen = ground.rounded_inward(public, SHORTEST_GLIMPSE_M)
    return Sight(in_range, allowed, clear, within_tilt, within_pan, framed, public, seen, looks)


def _private(camera: Camera, site: Site, ground: PathLine, stretches: Floats) -> Floats:
    """What a sweeping head cannot follow without showing a privacy zone."""
    mount, found = Mount(camera), []
    private = PrivateView(site, camera, mount)
    for start_m, end_m in stretches.tolist() if private else []:
        path = int(ground.path_at(np.array([start_m]))[0])
        name, offset_m = ground.names[path], float(ground.offsets_m[path])
        whole = Track(camera, mount, name, site.paths[name], start_m - offset_m, end_m - offset_m)
        for track in whole.split_at_end_stops():
            found += [(a + offset_m, b + offset_m) for a, b in private.private_stretches(track)]
    return np.array(found).reshape(-1, 2)


def _past_max_reach(camera: Camera, site: Site, ground: PathLine) -> Floats:
    found = [NOTHING]
    for edge in site.edges_at.get(camera.id, []):
        if (barred_m := edge.length_m - edge.max_reach_from(camera.id)[0]) > ROUNDING_M:
            start_m = ground.offsets_m[ground.names.index(edge.key)]
            if camera.id == edge.between[0]:
                start_m += edge.length_m - barred_m
            found.append(np.array([[start_m, start_m + barred_m]]))
    return np.concatenate(found)


class _Head:
    """A head's range and travel. Spots are rows of (x, y, z), measured from its lens."""

    def __init__(self, camera: Camera) -> None:
        self.mount = mount = Mount(camera)
        self._range_m = camera.range_m
        pan, tilt = camera.profile.pan, camera.profile.tilt
        # The middle of the pan travel as a bearing, and how far the head turns to each side.
        self._facing = math.radians(mount.direction(Pose((pan.min_deg + pan.max_deg) / 2, 0))[0])
        self._half_turn = math.radians((pan.max_deg - pan.min_deg) / 2 + _END_STOP_DEG)
        # Past its tilt stops, a head still has half of its picture.
        spare_deg = math.inf if camera.profile.ideal else camera.vfov_deg / 2
        stops_deg = tilt.min_deg - spare_deg, tilt.max_deg + spare_deg
        self._elevations = sorted(math.radians(mount.direction(Pose(0, t))[1]) for t in stops_deg)

    def within_pan(self, spots: Floats) -> Flags:
        turn = np.arctan2(spots[:, 0], spots[:, 1]) - self._facing
        within: Flags = np.abs((turn + math.pi) % math.tau - math.pi) <= self._half_turn
        return within

    def within_tilt(self, spots: Floats) -> Flags:
        elevation = np.arctan2(spots[:, 2], np.hypot(spots[:, 0], spots[:, 1]))
        within: Flags = (self._elevations[0] <= elevation) & (elevation <= self._elevations[1])
        return within

    def limits(self, start: Floats, step: Floats) -> Floats:
        """For each segment, a sorted row of parts, from 0 to 1, where it may cross a limit."""
        (x, y, z), (dx, dy, dz) = start.T, step.T
        # The squares of the distance over the ground and of the rise, as polynomials in the part.
        away = np.array([dx * dx + dy * dy, 2 * (x * dx + y * dy), x * x + y * y])
        rise = np.array([dz * dz, 2 * z * dz, z * z])
        parts = [np.zeros_like(x), np.ones_like(x)]
        with np.errstate(divide="ignore", invalid="ignore"):
            if math.isfinite(self._range_m):
                parts += _roots(away - np.array([[0], [0], [self._range_m**2]]))
            for angle in self._elevations:
                if abs(angle) < math.pi / 2:
                    parts += _roots(away * math.sin(angle) ** 2 - rise * math.cos(angle) ** 2)
            if self._half_turn < math.pi:
                for bearing in (self._facing - self._half_turn, self._facing + self._half_turn):
                    east, north = math.sin(bearing), math.cos(bearing)
                    parts.append((y * east - x * north) / (dx * north - dy * east))
        return np.sort(np.nan_to_num(np.column_stack(parts)).clip(0, 1), axis=1)


def _roots(polynomials: Floats) -> list[Floats]:
    """Of quadratics. Where one has none, the numbers returned are merely needless limits."""
    a, b, c = polynomials
    q = -(b + np.copysign(np.sqrt((b * b - 4 * a * c).clip(0)), b)) / 2
    return [q / a, c / q]
