"""The one gate between any wish to move and a motor: travel and speed, from the profile."""

import math

from sweepmesh.heads.base import Head
from sweepmesh.site.profile import Axis, Profile
from sweepmesh.sweep.aim import Pose


class Guard:
    def __init__(self, profile: Profile) -> None:
        self._axes = (profile.pan, profile.tilt)
        self.last: Pose | None = None  # the latest target; set it to where an opened head stands

    def within_travel(self, wish: Pose) -> Pose:
        """The nearest pose that the head can take, a whole turn of pan away if that helps."""
        if not all(map(math.isfinite, wish)):
            raise ValueError(f"{wish} is not a pose")
        pan, tilt = self._axes
        options = [pan.clamp(wish.pan_deg + turn) for turn in (0, 360, -360)]
        pan_deg = min(options, key=lambda a: round(abs(math.remainder(a - wish.pan_deg, 360)), 6))
        return Pose(pan_deg, tilt.clamp(wish.tilt_deg))

    def move(self, head: Head, wish: Pose, within_s: float) -> Pose:
        """Send the head as far towards `wish` as it may go in the time, and return that target."""
        goal = self.within_travel(wish)
        if self.last is None:  # the head cannot say where it is, so it sets its own pace
            speeds = [axis.max_speed_deg_s for axis in self._axes]
        else:
            steps = list(map(_step, self._axes, self.last, goal, [within_s] * 2))
            goal = Pose(*(angle for angle, _ in steps))
            speeds = [speed for _, speed in steps]
        head.move(goal, *speeds)
        self.last = goal
        return goal


def _step(axis: Axis, from_deg: float, to_deg: float, within_s: float) -> tuple[float, float]:
    """The next angle, and the speed that reaches it in time."""
    turn_deg, most_deg = axis.turn(from_deg, to_deg), axis.max_speed_deg_s * within_s
    if abs(turn_deg) < most_deg:
        return to_deg, abs(turn_deg) / within_s
    return axis.clamp(from_deg + math.copysign(most_deg, turn_deg)), axis.max_speed_deg_s
