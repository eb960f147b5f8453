"""The one gate between any request to move and a motor: travel, speed and privacy."""

import math
from collections.abc import Iterable

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.site.geometry import Point
from sweepmesh.site.hardware.profile import Axis, Profile
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at, given_poses, nearest_of
from sweepmesh.sweep.optics.framing import Framing


class Guard:
    def __init__(self, profile: Profile, private: PrivateView | None = None) -> None:
        self.private = private
        self._cleared: tuple[PrivateView | None, Pose] | None = None  # the latest pose found clear
        self._axes = (profile.pan, profile.tilt)
        self._lens = profile.lens
        self._streams, self._moves_freely = profile.streams_moves, profile.moves_freely
        self._given = given_poses(profile)
        self.last: Pose | None = None  # the latest target; set it to where an opened head stands

    def within_travel(self, requested: Pose) -> Pose:
        """The nearest pose that the head can take, a whole turn of pan away if that helps."""
        if not all(map(math.isfinite, requested)):
            raise ValueError(f"{requested} is not a pose")
        if not self._moves_freely and (look := nearest_of(self._given, requested)):
            return look
        pan, tilt = self._axes
        pan_deg, tilt_deg, zoom = requested
        if not pan.min_deg <= pan_deg <= pan.max_deg:
            options = [pan.clamp(pan_deg + turn) for turn in (0, 360, -360)]
            pan_deg = min(
                options, key=lambda a: round(abs(math.remainder(a - requested.pan_deg, 360)), 6)
            )
        return Pose(pan_deg, tilt.clamp(tilt_deg), self._lens.clamp(zoom) if self._lens else 1.0)

    def resting_pose(self, requested: Pose) -> Pose:
        """The nearest pose within travel that shows no privacy zone, if there is any.

        A camera with given looks rests only at those.
        """
        pose = self.within_travel(requested)
        pose = nearest_of(self._given, pose) or pose
        return (self.private and self.private.nearest_allowed(pose)) or pose

    def move(self, head: Head, requested: Pose, within_s: float, passing: bool = False) -> Pose:
        """Send the head as far towards `requested` as the time allows. Returns that target.

        A head that takes no stream of moves is sent the whole way, at the profile's speeds.
        So is one that cannot say where it is, the first time.

        Raises `HeadError` for a pose that shows a privacy zone, unless the head is only `passing`
        on its way to another. A head that only has presets may not even pass one.
        """
        goal = self.within_travel(requested)
        passing = passing and self._moves_freely
        if self.private and not passing and self._cleared != (self.private, goal):
            zone = self.private.shown(goal)
            if not zone and not self._moves_freely and self.last in self.private.usable_looks:
                zone = self.private.crossed(self.last or goal, goal)
            if zone:
                raise HeadError(
                    f"Refused to show the privacy zone {zone}. Check the zone's outline and the "
                    "camera's place, and push the site again."
                )
            self._cleared = (self.private, goal)
        pan, tilt = self._axes
        if self.last is None or not self._streams:
            pan_deg_s, tilt_deg_s = pan.max_speed_deg_s, tilt.max_speed_deg_s
        else:
            pan_deg, pan_deg_s = _step(pan, self.last.pan_deg, goal.pan_deg, within_s)
            tilt_deg, tilt_deg_s = _step(tilt, self.last.tilt_deg, goal.tilt_deg, within_s)
            goal = Pose(pan_deg, tilt_deg, self._zoom_step(self.last.zoom, goal.zoom, within_s))
        head.move(goal, pan_deg_s, tilt_deg_s)
        self.last = goal
        return goal

    def _zoom_step(self, from_zoom: float, to_zoom: float, within_s: float) -> float:
        if not self._lens or (needs_s := self._lens.travel_s(from_zoom, to_zoom)) <= within_s:
            return to_zoom
        return self._lens.between(from_zoom, to_zoom, within_s / needs_s)


def _step(axis: Axis, from_deg: float, to_deg: float, within_s: float) -> tuple[float, float]:
    """The next angle, and the speed that reaches it in time."""
    turn_deg, most_deg = axis.turn(from_deg, to_deg), axis.max_speed_deg_s * within_s
    if abs(turn_deg) < most_deg:
        return to_deg, abs(turn_deg) / within_s
    return axis.clamp(from_deg + math.copysign(most_deg, turn_deg)), axis.max_speed_deg_s


def aim_at(
    camera: Camera, target: Point, zoom: float = 1.0, looks: Iterable[Pose] | None = None
) -> Pose | None:
    """The pose nearest to `target`; None if the end stops keep it out of the picture.

    For a camera with given looks it is the narrowest of those that has it, or of `looks`.
    """
    if camera.given_looks:
        framing = Framing(camera).without_demands()
        poses = given_poses(camera.profile) if looks is None else looks
        with_it = (pose for pose in poses if framing.covers(pose, [target]))
        return max(with_it, key=lambda pose: pose.zoom, default=None)
    requested = Mount(camera).aim(target)._replace(zoom=zoom)
    pose = Guard(camera.profile).within_travel(requested)
    pan_off_deg = abs(math.remainder(pose.pan_deg - requested.pan_deg, 360))
    tilt_off_deg = abs(pose.tilt_deg - requested.tilt_deg)
    wide_deg, high_deg = (fov_at(fov, pose.zoom) for fov in (camera.hfov_deg, camera.vfov_deg))
    in_picture = pan_off_deg <= wide_deg / 2 and tilt_off_deg <= high_deg / 2
    return pose if in_picture else None
