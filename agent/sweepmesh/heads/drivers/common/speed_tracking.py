"""Choosing a speed for a motor that chases a moving target.

Sent at the target's own speed, a motor never makes up what it lost in accelerating, and is
left creeping when the target stops. Sent flat out, it jerks from one target to the next.
"""

import math
import time
from collections import deque

from sweepmesh.site.hardware.profile import Axis, Profile
from sweepmesh.sweep.optics.aim import Pose

_MARGIN = 1.2


class SpeedTracker:
    """One axis, which must not be continuous."""

    def __init__(self, profile: Profile, axis: Axis) -> None:
        self.axis = axis
        self.speed_deg_s = 0.0
        self._lag_s = profile.settle_s / 2 + 1 / profile.update_hz
        # A motor that runs behind is still doing what its target did a little while ago.
        self._recent: deque[float] = deque(maxlen=math.ceil(self._lag_s * profile.update_hz))
        self._target_deg: float | None = None
        self._known: tuple[float, float] | None = None  # when, and at what angle

    def found(self, angle_deg: float) -> None:
        self._known = (time.monotonic(), angle_deg)

    def guess_deg(self) -> float | None:
        """Where it should be by now, within travel; None until it has been sent somewhere."""
        if self._known is None or self._target_deg is None:
            return self._target_deg
        at, angle_deg = self._known
        most_deg = self.speed_deg_s * (time.monotonic() - at)
        turn_deg = min(max(self._target_deg - angle_deg, -most_deg), most_deg)
        return self.axis.clamp(angle_deg + turn_deg)

    def aim(self, target_deg: float, asked_deg_s: float) -> float:
        """The speed to send with a target."""
        if (guess_deg := self.guess_deg()) is not None:
            self.found(guess_deg)
        behind_deg = abs(target_deg - self._known[1]) if self._known else 0.0
        self._recent.append(asked_deg_s)
        speed_deg_s = max(_MARGIN * max(self._recent), behind_deg / self._lag_s)
        if target_deg == self._target_deg:
            speed_deg_s = max(speed_deg_s, self.speed_deg_s)
        self._target_deg = target_deg
        self.speed_deg_s = min(speed_deg_s, self.axis.max_speed_deg_s)
        return self.speed_deg_s


def speed_trackers(profile: Profile) -> list[SpeedTracker]:
    """Pan's and tilt's."""
    return [SpeedTracker(profile, profile.pan), SpeedTracker(profile, profile.tilt)]


def guess(pair: list[SpeedTracker]) -> Pose | None:
    pan_deg, tilt_deg = (tracker.guess_deg() for tracker in pair)
    return None if pan_deg is None or tilt_deg is None else Pose(pan_deg, tilt_deg)


def speed_units(axis: Axis, speed_deg_s: float, unit_deg_s: float) -> int:
    """Rounded up, but not past the axis's speed, and never 0, which means no limit."""
    return max(min(math.ceil(speed_deg_s / unit_deg_s), int(axis.max_speed_deg_s / unit_deg_s)), 1)
