"""A lap that no choice of looks can beat, on a site where every camera tours.

Two spots can share a look only if one camera sees both, and they are no further apart than the
corners of its picture at the zoom that the farther one needs. Spots of which no two can share a
look need a look each, and some camera must take its share of those looks. This holds for every
pose, and not only for the looks that the search tries.
"""

import math
from collections.abc import Sequence

import numpy as np

from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Flags, Numbers
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.optics.framing import Framing
from sweepmesh.sweep.routes.method import sampling_s

_SAMPLES_EACH, _MOST_SAMPLES = 60, 3000  # spots that are compared, for each camera and in all


def tour_floor_s(visibility: Visibility) -> float:
    cameras = visibility.cameras
    watchers = np.zeros(len(visibility.spans), np.int64)
    for camera in range(len(cameras)):
        watchers[visibility.seen_by(camera)] += 1
    floors_s = [_floor_s(visibility, np.flatnonzero(watchers), range(len(cameras)))]
    for camera in range(len(cameras)):
        spots = visibility.seen_by(camera)
        floors_s.append(_floor_s(visibility, spots[watchers[spots] == 1], [camera]))
    return round(max(floors_s), 6)


def _floor_s(visibility: Visibility, spots: Numbers, cameras: Sequence[int]) -> float:
    """For spots that no other cameras see."""
    if not len(spots):
        return 0.0
    most = min(_SAMPLES_EACH * max(len(cameras), 5), _MOST_SAMPLES)
    spots = spots[:: math.ceil(len(spots) / most)]
    together = np.eye(len(spots), dtype=np.bool_)
    for camera in cameras:
        seen = np.flatnonzero(np.isin(spots, visibility.seen_by(camera)))
        together[np.ix_(seen, seen)] |= _may_share_a_look(visibility, camera, spots[seen])
    left, looks = np.ones(len(spots), np.bool_), 0
    for spot in np.argsort(together.sum(axis=1), kind="stable").tolist():
        if left[spot]:
            left &= ~together[spot]
            looks += 1
    laps_s = (_least_lap_s(visibility.cameras[c], n + 1) for c in cameras for n in range(looks))
    return sorted(laps_s)[looks - 1]


def _may_share_a_look(visibility: Visibility, index: int, spots: Numbers) -> Flags:
    camera = visibility.cameras[index]
    framing = Framing(camera)
    rays = visibility.points[spots] - framing.mount.lens
    distances_m = np.linalg.norm(rays, axis=1).clip(1e-9)
    corner = math.hypot(
        *(math.tan(math.radians(f) / 2) for f in (camera.hfov_deg, camera.vfov_deg))
    )
    # The cosine of the angle across the picture, from the tangent of half of it.
    tangents = corner / (distances_m / visibility.sharp_m(index, spots)).clip(1)
    least = (1 - tangents * tangents) / (1 + tangents * tangents) - 1e-9
    cosines = sum(np.multiply.outer(axis, axis) for axis in (rays / distances_m[:, None]).T)
    together: Flags = cosines >= np.maximum.outer(least, least)
    return together


def _least_lap_s(camera: Camera, looks: int) -> float:
    """If turning and zooming took no time."""
    settle_s = catch_up_s(camera.profile) if looks > 1 else 0.0
    return looks * (camera.settings.dwell_s + settle_s) + sampling_s(camera)
