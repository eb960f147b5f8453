"""A lap that no way of sharing a surveyed site's ground can beat.

The solver's own floor holds only for the survey's strips. Other owners, or other strips, might
do better than that, so this one counts nothing but metres and the speed of each view.
`tour_floor.py` has a better one for tours.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from sweepmesh.site.file.schema import MAX_EDGES_AT_CAMERA
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import NO_BACKUP
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.optics.aim import Mount

_IN_LINE_M = 0.5  # a straight path that passes further from a pole keeps its head turning


def surveyed_floor_s(site: Site, up: Collection[str]) -> float:
    """For the ground that the cameras in `up` cover."""
    strips = [strip for strip in site.strips if any(end in up for end in strip.between)]
    if not strips:
        return 0.0
    cameras = [site.cameras[camera] for camera in up]
    paces_s_m = {camera.id: least_pace_s_m(camera) for camera in cameras if not camera.tours}
    free_m = _still_ground_m(site, list(filter(may_stand_still, cameras)))
    # Either some camera holds a look, or those that sweep have all the ground between them.
    either_s = [camera.settings.dwell_s for camera in cameras if camera.tours]
    if paces_s_m:
        paid_m = sum(strip.length_m for strip in strips) - sum(free_m.values())
        either_s.append(max(paid_m, 0.0) / sum(1 / pace for pace in paces_s_m.values()))
    floors_s = [min(either_s)]
    # Ground with no backup is seen by one camera alone, unless another had no room for a strip.
    if max(map(len, site.strips_at.values())) < MAX_EDGES_AT_CAMERA - 1:
        alone_m = {s.between[0]: s.length_m for s in strips if s.between[1] == NO_BACKUP}
        floors_s += [(m - free_m.get(c, 0.0)) * paces_s_m.get(c, 0.0) for c, m in alone_m.items()]
    return max(floors_s)


def least_pace_s_m(camera: Camera) -> float:
    """What a metre costs if stopping and turning are free."""
    settings = camera.settings
    if settings.pattern == "step":
        return settings.dwell_s / settings.step_m
    legs = 2 if settings.pattern == "depth-first" else 1
    return legs / settings.speed_m_s / camera.duty_cycle


def may_stand_still(camera: Camera) -> bool:
    """Whether it glides, and so spends no time on ground for which its head need not move."""
    return not camera.profile.ideal and camera.settings.pattern in ("depth-first", "one-way")


def still_m(track: Track) -> float:
    """The ground that a head sees without moving, as near its foot with tilt at the end stop."""
    return sum(
        b.along_m - a.along_m
        for a, b in pairwise(track.knots_as_driven())
        if abs(b.pan_deg - a.pan_deg) + abs(b.tilt_deg - a.tilt_deg) < 1e-6
    )


def _still_ground_m(site: Site, cameras: Sequence[Camera]) -> dict[str, float]:
    """`still_m` on all the paths, whoever owns them. Only a segment in line with a pole has any."""
    segments = [
        (key, *marks_m, a, b)
        for key, path in site.paths.items()
        for marks_m, (a, b) in zip(pairwise(path.marks_m), pairwise(path.points), strict=True)
        if marks_m[1] > marks_m[0]
    ]
    x, y, to_x, to_y = np.array([(*a[:2], *b[:2]) for *_, a, b in segments]).T
    lengths_m, found = np.hypot(to_x - x, to_y - y), {}
    for camera in cameras:
        off_m = (
            (camera.foot.x_m - x) * (to_y - y) - (camera.foot.y_m - y) * (to_x - x)
        ) / lengths_m
        in_line = (segments[n] for n in np.flatnonzero(np.abs(off_m) < _IN_LINE_M))
        found[camera.id] = sum(
            still_m(Track(camera, Mount(camera), key, site.paths[key], from_m, to_m))
            for key, from_m, to_m, _, _ in in_line
        )
    return found
