"""Many looks of one camera at once: how to aim them, and where the sides of their pictures lie.

This is `sweep.optics.framing` for arrays. A *ray* is (x, y, z) from the lens, and an array of rays
has a row for each of the three.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Floats, each
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.optics.framing import ANGLE_DIGITS, ZOOM_STEPS, Framing

Looks = Floats  # a row for each: its bearing and its elevation in degrees, and its zoom

_INSET = math.radians(10**-ANGLE_DIGITS)  # rounding must not push a person out of the picture


class Pictures(NamedTuple):
    """The last index of each array is that of the look."""

    ahead: Floats  # a ray of length 1 through the middle
    cos_corner: Floats  # of the angle between the middle and a corner
    sides: Floats  # for each of the four, a ray at right angles to it that points inward
    zooms: Floats  # zero if an aiming error of more than half the picture leaves nothing of it


class Optics:
    def __init__(self, framing: Framing) -> None:
        self.framing = framing

    def zooms_for(self, needed: Floats) -> Floats:
        """As `Framing.zoom_for`, from the magnification that would just give the density."""
        steps = np.ceil(needed * ZOOM_STEPS + 1e-6)
        zooms: Floats = (steps / ZOOM_STEPS).clip(1.0, self.framing.camera.max_zoom)
        return zooms

    def aimed(self, rays: Floats, zooms: Floats, places: Sequence[tuple[float, float]]) -> Looks:
        """The looks that put each ray at each place in the picture, as far as travel allows.

        A place is (across, up), each from -1 to 1. All the looks for one place come together.
        """
        x, y, z = rays
        across, up = np.array(places).T[:, :, None]
        wide, high = self._half_spans(zooms, _INSET)
        right, rise = across * wide, up * high  # a metre ahead of the lens
        sine = z / length(rays).clip(1e-9) * np.sqrt(1 + right * right / (1 + rise * rise))
        elevation = each(math.asin, sine.clip(-1, 1)) - each(math.atan, rise)
        elevation = elevation.clip(-math.pi / 2, math.pi / 2)
        forward = each(math.cos, elevation) - rise * each(math.sin, elevation)
        bearing = each(math.atan2, x, y) - each(math.atan2, right, forward)
        angles_deg = np.degrees([bearing.ravel(), elevation.ravel()]).round(ANGLE_DIGITS)
        return np.column_stack([*self._within_travel(*angles_deg), np.tile(zooms, len(places))])

    def _within_travel(self, bearings_deg: Floats, elevations_deg: Floats) -> tuple[Floats, Floats]:
        """As `Framing.pose`, but the result is still a direction."""
        profile, mount = self.framing.camera.profile, self.framing.mount
        pan, tilt = profile.pan, profile.tilt
        facing_deg, _ = mount.direction(Pose((pan.min_deg + pan.max_deg) / 2, 0))
        half_turn_deg = (pan.max_deg - pan.min_deg) / 2
        turns_deg = (bearings_deg - facing_deg + 180) % 360 - 180
        stopped_deg = facing_deg + turns_deg.clip(-half_turn_deg, half_turn_deg)
        stops_deg = [mount.direction(Pose(0, deg))[1] for deg in (tilt.min_deg, tilt.max_deg)]
        return (
            np.where(np.abs(turns_deg) > half_turn_deg, stopped_deg, bearings_deg),
            elevations_deg.clip(min(stops_deg), max(stops_deg)),
        )

    def looks_of(self, poses: Sequence[Pose]) -> Looks:
        direction = self.framing.mount.direction
        return np.array([(*direction(pose), pose.zoom) for pose in poses]).reshape(-1, 3)

    def pictures(self, looks: Looks) -> Pictures:
        """The part of each look's picture that aiming errors cannot take away."""
        angles, zooms = np.radians(looks.T[:2]), looks[:, 2]
        (east, rise), (north, level) = each(math.sin, angles), each(math.cos, angles)
        ahead = np.array([east * level, north * level, rise])
        right = np.array([north, -east, np.zeros(len(looks))])
        up = np.array([-east * rise, -north * rise, level])
        wide, high = self._half_spans(zooms)
        sides = [wide * ahead + right, wide * ahead - right, high * ahead + up, high * ahead - up]
        zooms = np.where((wide > 0) & (high > 0), zooms, 0.0)
        return Pictures(ahead, 1 / np.sqrt(1 + wide * wide + high * high), np.array(sides), zooms)

    def _half_spans(self, zooms: Floats, inset: float = 0.0) -> Floats:
        """The tangents of `Framing.half_angles`: a row for the width, and one for the height."""
        camera = self.framing.camera
        fovs = np.radians([[camera.hfov_deg], [camera.vfov_deg]])
        distinct, which = np.unique(zooms, return_inverse=True)
        spans = each(math.tan, fovs / 2) / distinct
        error = math.radians(camera.settings.aim_error_deg) * (1 + 1.5 * spans.max(axis=0))
        halves = (each(math.atan, spans) - error).clip(0) - inset
        found: Floats = each(math.tan, halves).take(which, axis=1)
        return found


def dot(a: Floats, b: Floats) -> Floats:
    """Of rays, or of each of several sets of rays with one set."""
    found: Floats = a[..., 0, :] * b[0] + a[..., 1, :] * b[1] + a[..., 2, :] * b[2]
    return found


def length(rays: Floats) -> Floats:
    return np.sqrt(dot(rays, rays))
