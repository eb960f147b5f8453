"""Looks that are nearly a camera's old ones.

A search packs looks tightly, so moving a pole by a hand's breadth can push a spot out of a picture.
The usual candidates are a metre apart, and seldom hold just what that picture did.
"""

from collections.abc import Iterable, Iterator
from itertools import product

from sweepmesh.site.model import Camera
from sweepmesh.survey.sight.sight import Sight
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.optics.framing import ANGLE_DIGITS, ZOOM_STEPS, Framing

# Turns are shares of the picture's width, and zooms of the old zoom. The smallest come first.
_ACROSS = (0.0, -0.0025, 0.0025, -0.005, 0.005, -0.01, 0.01)
_UP = (0.0, -0.001, 0.001, -0.0025, 0.0025, -0.006, 0.006)
_ZOOMS = (0.0, -0.005, 0.005, -0.012, 0.012)


def nudged(camera: Camera, sight: Sight, poses: Iterable[Pose]) -> list[Pose]:
    """For each of the poses, those beside it that cover some ground which it does not."""
    found: list[Pose] = []
    for pose in () if camera.given_looks else poses:
        beside = list(_beside(Framing(camera), pose))
        own, *masks = sight.covered_by([pose, *beside])
        least_changed: dict[int, Pose] = {}
        for other, mask in zip(beside, masks, strict=True):
            if mask & ~own:
                least_changed.setdefault(mask, other)
        found += least_changed.values()
    return found


def _beside(framing: Framing, pose: Pose) -> Iterator[Pose]:
    bearing_deg, elevation_deg = framing.mount.direction(pose)
    width_deg = framing.camera.hfov_deg / pose.zoom
    for more, up, across in product(_ZOOMS, _UP, _ACROSS):
        zoom = round(pose.zoom * (1 + more) * ZOOM_STEPS) / ZOOM_STEPS
        yield framing.pose(
            round(bearing_deg + across * width_deg, ANGLE_DIGITS) % 360,
            round(elevation_deg + up * width_deg, ANGLE_DIGITS),
            min(max(zoom, 1.0), framing.camera.max_zoom),
        )
