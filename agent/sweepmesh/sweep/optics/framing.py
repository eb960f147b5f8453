"""What a look covers: ground on which a whole person is in the picture, in enough detail.

The picture is a pinhole camera's. It is convex, and so is the space that is near enough, so a look
that covers both ends of a straight piece of ground covers all of it.
"""

import math
from collections.abc import Sequence
from copy import copy

from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Camera
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at

ANGLE_DIGITS = 2  # looks are rounded, so that machines agree on them and people can type them
ZOOM_STEPS = 100  # in one magnification


class Framing:
    def __init__(self, camera: Camera) -> None:
        self.camera, self.mount = camera, Mount(camera)
        settings = camera.settings
        self._height_m = settings.target_height_m
        self._fovs_deg = camera.hfov_deg, camera.vfov_deg
        # How far from the lens the density holds at the wide end. Zoom multiplies it.
        self.sharp_m = math.inf
        if settings.density_px_m and settings.resolution_px:
            span = 2 * math.tan(math.radians(camera.hfov_deg) / 2)
            self.sharp_m = settings.resolution_px[0] / settings.density_px_m / span

    def without_demands(self) -> "Framing":
        """The same camera, if it were enough to have the ground in the picture."""
        other = copy(self)
        other.sharp_m, other._height_m = math.inf, 0.0
        return other

    def zoom_for(self, distance_m: float) -> float:
        """The least that gives the density at this distance, or else the most that there is."""
        zoom = math.ceil(distance_m / self.sharp_m * ZOOM_STEPS + 1e-6) / ZOOM_STEPS
        return min(max(zoom, 1.0), self.camera.max_zoom)

    def half_angles(self, zoom: float) -> tuple[float, float]:
        """Half the width and half the height, in radians, that aiming errors cannot take away."""
        wide, high = (math.radians(fov_at(fov, zoom)) / 2 for fov in self._fovs_deg)
        # Away from the middle of the picture, an error in one axis also moves a point in the other.
        error = math.radians(self.camera.settings.aim_error_deg)
        error *= 1 + 1.5 * math.tan(max(wide, high))
        return wide - error, high - error

    def pose(self, bearing_deg: float, elevation_deg: float, zoom: float) -> Pose:
        """The pose within the head's travel that is nearest to a direction."""
        pan, tilt = self.camera.profile.pan, self.camera.profile.tilt
        pan_deg, tilt_deg = self.mount.pose(bearing_deg, elevation_deg).angles
        if not pan.min_deg <= pan_deg <= pan.max_deg:
            middle_deg = (pan.min_deg + pan.max_deg) / 2
            pan_deg = middle_deg + math.remainder(pan_deg - middle_deg, 360)
        return Pose(pan.clamp(pan_deg), tilt.clamp(tilt_deg), zoom)

    def centred_on(self, places: Sequence[Point], within_travel: bool = True) -> Pose:
        """The widest look that has the density at these places, with people there in its middle."""
        rays = self._rays(places)
        first = math.atan2(rays[0][0], rays[0][1])
        turns = [math.remainder(math.atan2(x, y) - first, math.tau) for x, y, _ in rays]
        rises = [math.atan2(z, math.hypot(x, y)) for x, y, z in rays]
        bearing_deg = round(math.degrees(first + (min(turns) + max(turns)) / 2), ANGLE_DIGITS)
        elevation_deg = round(math.degrees(min(rises) + max(rises)) / 2, ANGLE_DIGITS)
        zoom = self.zoom_for(max(math.hypot(*ray) for ray in rays))
        if within_travel:
            return self.pose(bearing_deg, elevation_deg, zoom)
        return self.mount.pose(bearing_deg, elevation_deg)._replace(zoom=zoom)

    def covers(self, pose: Pose, places: Sequence[Point]) -> bool:
        """Obstacles and privacy zones are not considered."""
        bearing, elevation = map(math.radians, self.mount.direction(pose))
        east, north = math.sin(bearing), math.cos(bearing)
        level, rise = math.cos(elevation), math.sin(elevation)
        wide, high = map(math.tan, self.half_angles(pose.zoom))
        for x, y, z in self._rays(places):
            away = x * east + y * north
            ahead = away * level + z * rise
            if (
                ahead <= 0
                or abs(x * north - y * east) > wide * ahead
                or abs(z * level - away * rise) > high * ahead
                or math.hypot(x, y, z) > self.sharp_m * pose.zoom
            ):
                return False
        return True

    def _rays(self, places: Sequence[Point]) -> list[tuple[float, float, float]]:
        """From the lens to the feet and the head of a person at each place."""
        lens = self.mount.lens
        return [
            (x_m - lens.x_m, y_m - lens.y_m, z_m + up_m - lens.z_m)
            for x_m, y_m, z_m in places
            for up_m in (0.0, self._height_m)
        ]
