"""Between places on the ground and the angles of one mounted head."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sweepmesh.site.geometry import Point, bearing_deg, ground_distance_m
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.site.model import Camera


class Pose(NamedTuple):
    """A head's own angles, as its profile defines them, and its lens's magnification."""

    pan_deg: float
    tilt_deg: float
    zoom: float = 1.0

    @property
    def angles(self) -> tuple[float, float]:
        return self.pan_deg, self.tilt_deg


def nearest_of(poses: Iterable[Pose], to: Pose) -> Pose | None:
    """By direction, and then by zoom."""

    def distance(pose: Pose) -> tuple[float, float]:
        turn_deg = math.remainder(pose.pan_deg - to.pan_deg, 360)
        return round(math.hypot(turn_deg, pose.tilt_deg - to.tilt_deg), 3), abs(pose.zoom - to.zoom)

    return min(poses, key=distance, default=None)


def given_poses(profile: Profile) -> list[Pose]:
    """Those of a camera's given looks, in the order of the site file."""
    return [Pose(*look.pose) for look in profile.given_looks]


def fov_at(wide_fov_deg: float, zoom: float) -> float:
    """The field of view at a magnification, from the one at the wide end."""
    return 2 * math.degrees(math.atan(math.tan(math.radians(wide_fov_deg) / 2) / zoom))


class Mount:
    """How a head sits on its pole.

    pan = pan_sign * (bearing - heading), and tilt = tilt_sign * elevation + tilt_offset.
    Hanging the head upside down flips both signs.
    """

    def __init__(self, camera: Camera) -> None:
        settings = camera.settings
        flip = -1 if settings.upside_down else 1
        self.lens = camera.foot._replace(z_m=camera.foot.z_m + settings.height_m)
        self._heading_deg = settings.heading_deg
        self._tilt_offset_deg = settings.tilt_offset_deg
        self._pan_sign = flip * settings.pan_sign
        self._tilt_sign = flip * settings.tilt_sign

    def aim(self, target: Point) -> Pose:
        """The pose that centres `target`, with pan from -180 to 180. Travel is not applied."""
        rise_m, away_m = target.z_m - self.lens.z_m, ground_distance_m(self.lens, target)
        elevation_deg = math.degrees(math.atan2(rise_m, away_m))
        return self.pose(bearing_deg(self.lens, target), elevation_deg)

    def pose(self, bearing: float, elevation_deg: float) -> Pose:
        """The opposite of `direction`. Travel is not applied."""
        return Pose(
            math.remainder(self._pan_sign * (bearing - self._heading_deg), 360),
            self._tilt_sign * elevation_deg + self._tilt_offset_deg,
        )

    def direction(self, pose: Pose) -> tuple[float, float]:
        """The bearing (0 to 360) and the elevation (negative is down) of a pose."""
        return (
            (self._heading_deg + self._pan_sign * pose.pan_deg) % 360,
            self._tilt_sign * (pose.tilt_deg - self._tilt_offset_deg),
        )

    def ground(self, pose: Pose, z_m: float) -> Point | None:
        """Where a pose meets level ground at height `z_m`; None if it looks over it."""
        bearing, elevation = map(math.radians, self.direction(pose))
        rise_m = z_m - self.lens.z_m
        if math.sin(elevation) * rise_m < 1e-6:
            return None
        away_m = rise_m / math.tan(elevation)
        return Point(
            self.lens.x_m + away_m * math.sin(bearing),
            self.lens.y_m + away_m * math.cos(bearing),
            z_m,
        )
