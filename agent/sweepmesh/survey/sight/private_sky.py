"""Where privacy zones lie as one camera sees them, for judging many looks and moves at once.

These are quick estimates that steer the search. `PrivateView` has the last word on every pose.
"""

import math
from collections.abc import Sequence

import numpy as np

from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Flags, Floats, batches, each, ranges
from sweepmesh.survey.sight.pictures import length
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.optics.convex import Polygon

_STEP_DEG = 1.0  # between the points that stand for the edge of a zone
_MOST_ON_AN_EDGE = 400
_SECTOR_DEG = 10.0
_SECTOR_SHIFT_DEG = 0.0123  # so that no zone that is drawn square lies on the border of a sector
_POLYGONS_AT_ONCE = 2000


class PrivateSky:
    def __init__(self, camera: Camera, private: PrivateView) -> None:
        self._camera = camera
        mount, polygons = Mount(camera), private.polygons()
        parts = batches(len(polygons), _POLYGONS_AT_ONCE)
        directions = {pair for part in parts for pair in _along_edges(polygons[part])}
        sectors: dict[float, list[tuple[float, float]]] = {}
        for bearing_deg, elevation_deg in directions:
            pose = mount.pose(bearing_deg, elevation_deg)
            sector = (pose.pan_deg + _SECTOR_SHIFT_DEG) // _SECTOR_DEG
            sectors.setdefault(sector, []).append(pose.angles)
        bounds = []
        for sector in sorted(sectors):
            pans_deg, tilts_deg = zip(*sectors[sector], strict=True)
            bounds.append((min(pans_deg), max(pans_deg), min(tilts_deg), max(tilts_deg)))
        self._blocks = np.array(bounds).reshape(-1, 4).T[:, :, None]

    def half_pictures_deg(self, poses: Sequence[Pose]) -> Floats:
        """A row of half widths and a row of half heights, with the aiming error."""
        camera, zooms = self._camera, np.array([pose.zoom for pose in poses])
        spans = each(math.tan, np.radians([[camera.hfov_deg], [camera.vfov_deg]]) / 2) / zooms
        halves_deg: Floats = np.degrees(each(math.atan, spans)).round(4)
        return halves_deg + camera.settings.aim_error_deg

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


def _along_edges(polygons: Sequence[Polygon]) -> set[tuple[float, float]]:
    """The bearings and elevations, in degrees, of points along the edges of some polygons."""
    starts = np.array([corner for polygon in polygons for corner in polygon]).T
    ends = np.array([corner for polygon in polygons for corner in (*polygon[1:], polygon[0])]).T
    starts, ends = (rays / length(rays).clip(1e-9) for rays in (starts, ends))
    # An edge that passes close to the lens needs more points than its angle tells.
    chords = 2 * length(ends - starts) / length(ends + starts).clip(1e-9)
    counts = np.ceil(np.degrees(chords) / _STEP_DEG + 0.01).clip(1, _MOST_ON_AN_EDGE).astype(int)
    edges = np.repeat(np.arange(len(counts)), counts)
    parts = ranges(np.zeros_like(counts), counts) / counts[edges]
    east, north, up = starts[:, edges] + parts * (ends - starts)[:, edges]
    away = np.sqrt(east * east + north * north)
    angles = [each(math.atan2, east, north), each(math.atan2, up, away)]
    return set(zip(*(np.degrees(angles).round(1) + 0.0).tolist(), strict=True))
