"""Where privacy zones lie as one camera sees them, for judging many looks and moves at once.

These are quick estimates that steer the search. `sweep.privacy` has the last word on every pose.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sweepmesh.site.model import Camera
from sweepmesh.survey.intervals import Flags, Floats
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose

_STEP_DEG = 1.0  # between the points that stand for the edge of a zone
_MOST_ON_AN_EDGE = 400
_SECTOR_DEG = 10.0


class PrivateSky:
    def __init__(self, camera: Camera, private: PrivateView) -> None:
        self._camera, self._mount = camera, Mount(camera)
        rays = [np.zeros((0, 3))]
        for polygon in private.polygons():
            ways = np.array([*polygon, polygon[0]])
            ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-9)
            for start, end in pairwise(ways):
                # An edge that passes close to the lens needs more points than its angle tells.
                chord = np.linalg.norm(end - start) / max(np.linalg.norm(end + start) / 2, 1e-9)
                count = min(math.ceil(math.degrees(chord) / _STEP_DEG + 0.01), _MOST_ON_AN_EDGE)
                rays.append(np.linspace(start, end, count, endpoint=False))
        east, north, up = (found := np.concatenate(rays)).T
        angles = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))]).T
        _, kept = np.unique((angles / _STEP_DEG + 0.123).round(), axis=0, return_index=True)
        self.rays: Floats = found[kept]  # from the lens to points of the zones
        poses = np.array([self._mount.pose(*pair).angles for pair in angles.round(3).tolist()])
        pans_deg, tilts_deg = poses.reshape(-1, 2).T
        sectors = (pans_deg + 0.0123) // _SECTOR_DEG
        masks = (sectors == sector for sector in np.unique(sectors))
        bounds = [[f(deg[m]) for deg in (pans_deg, tilts_deg) for f in (min, max)] for m in masks]
        # For each sector that has any zone: the least and most pan, and the least and most tilt.
        self._blocks = np.array(bounds).reshape(-1, 4).T[:, :, None]

    def half_pictures_deg(self, poses: Sequence[Pose]) -> Floats:
        """A row of half widths and a row of half heights, with the aiming error."""
        camera, zooms = self._camera, np.array([pose.zoom for pose in poses])
        spans = np.tan(np.radians([[camera.hfov_deg], [camera.vfov_deg]]) / 2) / zooms
        halves_deg: Floats = np.degrees(np.arctan(spans)).round(4) + camera.settings.aim_error_deg
        return halves_deg

    def in_the_way(
        self, pans_deg: Floats, tilts_deg: Floats, halves_deg: Floats
    ) -> tuple[Flags, Floats, Floats]:
        """Which moves may show a zone, and the least and the most tilt of the zones in their way.

        Each argument has two rows and a column for each move: the pans at its two ends, its two
        tilts, and half the width and height of its wider picture.
        """
        west, east, low, high = self._blocks
        apart_deg = np.abs(((west + east) / 2 - pans_deg.mean(axis=0) + 180) % 360 - 180)
        reach_deg = (east - west) / 2 + np.abs(pans_deg[1] - pans_deg[0]) / 2 + halves_deg[0]
        crossed = (apart_deg <= reach_deg) & (tilts_deg.max(axis=0) + halves_deg[1] >= low)
        crossed &= tilts_deg.min(axis=0) - halves_deg[1] <= high
        least_deg = np.where(crossed, low, 180.0).min(axis=0)
        return crossed.any(axis=0), least_deg, np.where(crossed, high, -180.0).max(axis=0)
