"""Making up the distance by which a loaded servo rests short of its goal.

A load holds a servo a few degrees off for ever. Sent further by as much, it arrives. A jammed
one does not, which is how the two are told apart.
"""

import time
from collections import deque

from sweepmesh.site.hardware.profile import Axis, Profile

_STILL_S = 0.2
_NEGLIGIBLE_DEG = 0.3


class StandingError:
    """One axis, which must not be continuous. It is never sent further than `tolerance_deg`."""

    def __init__(self, profile: Profile, axis: Axis, tolerance_deg: float) -> None:
        self._axis = axis
        self._tolerance_deg = tolerance_deg
        self._lag_s = profile.settle_s + 2 / profile.update_hz
        self._trim_deg = 0.0
        self._targets: deque[tuple[float, float]] = deque()  # when, and where to
        self._stood: tuple[float, float] | None = None  # since when, and where

    def goal_deg(self, target_deg: float) -> float:
        """Where to send the servo, so that it rests at `target_deg`."""
        now = time.monotonic()
        self._targets.append((now, target_deg))
        while len(self._targets) > 1 and self._targets[1][0] < now - self._lag_s:
            self._targets.popleft()
        return self._axis.clamp(target_deg + self._trim_deg)

    def found(self, angle_deg: float) -> float:
        """Learn from a reading, and return the angle to report.

        No goal can lie past an end of travel. So a servo that rests within the tolerance of a
        target there is as near as it can be brought, and is reported as arrived.
        """
        if not self._targets:
            return angle_deg
        now, axis = time.monotonic(), self._axis
        if not self._stood or abs(angle_deg - self._stood[1]) > 2 * axis.step_deg:
            self._stood = (now, angle_deg)
        recent = [target_deg for _, target_deg in self._targets]
        short_deg = min(max(angle_deg, min(recent)), max(recent)) - angle_deg
        if abs(short_deg) < _NEGLIGIBLE_DEG:
            self._stood = None  # only two readings in a row show that it rests short
            return angle_deg
        end_deg = axis.max_deg if short_deg > 0 else axis.min_deg
        at_end = abs(axis.clamp(recent[-1] + self._trim_deg) - end_deg) < _NEGLIGIBLE_DEG
        if at_end and abs(end_deg - angle_deg) <= self._tolerance_deg:
            return angle_deg + short_deg
        # A moving servo may only be late. That can shrink the trim, and never grows it.
        low, high = sorted((0.0, self._trim_deg))
        if now - self._stood[0] >= _STILL_S:
            low, high = -self._tolerance_deg, self._tolerance_deg
            self._stood = None
        self._trim_deg = min(max(self._trim_deg + short_deg, low), high)
        return angle_deg
