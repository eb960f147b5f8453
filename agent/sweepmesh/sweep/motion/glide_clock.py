"""How quickly a head may glide along each part of a track, within its speed and acceleration.

The clock gives each place a time: the seconds that it takes to get there at full speed. It slows
down round bends and under the pole, where the motors must change speed, and leaves enough of their
acceleration over for a sweep to start or stop anywhere.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise

from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.moves import HEADROOM
from sweepmesh.sweep.motion.track import Knot, Scale, Track

_FOR_BENDS = 0.5  # of the acceleration, at most
_STILL_S = 1e-6  # at an end stop the picture stands still, so there is nothing to be slow for
_SLOWEST = 1e-3  # of full speed
_LEAST_SHARE = 0.01  # of the acceleration: it stops trying to ease a bend below this


class GlideClock(Scale):
    def __init__(self, camera: Camera, track: Track) -> None:
        profile = camera.profile
        self._accels = (profile.pan.accel_deg_s2, profile.tilt.accel_deg_s2)
        self._period_s = 1 / profile.update_hz
        knots = track.knots if profile.ideal else track.knots_as_driven()
        steps_s = [_full_speed_s(camera, a, b) for a, b in pairwise(knots)]
        self._follow(knots, steps_s)
        self._ramps_s = [0.0] * len(steps_s)
        if not profile.ideal:
            # Each try starts again from full speed, and allows the bends less than the last did.
            share, bends = _FOR_BENDS / 2, self._bends()
            while max(bends) > _FOR_BENDS and share > _LEAST_SHARE:
                self._follow(knots, steps_s)
                self._follow(*self._slowed(share))
                share, bends = 0.7 * share, self._bends()
            self._ramps_s = self._ramps_needed_s(bends)
        self.longest_ramp_s = max(self._ramps_s, default=0.0)

    def _follow(self, knots: list[Knot], steps_s: list[float]) -> None:
        self._knots = knots
        self._marks_m = [knot.along_m for knot in knots]
        self.totals = list(accumulate(steps_s, initial=0.0))
        moving = [n for n, pair in enumerate(pairwise(knots)) if not _is_still(*pair)] or [0]
        self._first_moving, self._last_moving = moving[0], moving[-1]  # steps between knots

    def excess_s(self, speed_m_s: float) -> float:
        """The most by which any parts of the track can take longer than at this speed."""
        steps = zip(pairwise(self.totals), pairwise(self._marks_m), strict=True)
        return sum(max(t1 - t0 - (m1 - m0) / speed_m_s, 0.0) for (t0, t1), (m0, m1) in steps)

    def ramp_s(self, at_s: float, way: int) -> float:
        """The time from rest to full speed, setting out this way from a time on the clock."""
        low_s, high_s = sorted((at_s, at_s + way * (self.longest_ramp_s / 2 + self._period_s)))
        first, last = bisect_right(self.totals, low_s) - 1, bisect_left(self.totals, high_s)
        return max(self._ramps_s[max(first, 0) : last], default=0.0)

    def _angles(self, at_s: float) -> tuple[float, float]:
        """Past either end, the track is taken to run straight on."""
        n = min(max(bisect_right(self.totals, at_s), self._first_moving + 1), self._last_moving + 1)
        (_, pan_deg, tilt_deg), (_, to_pan_deg, to_tilt_deg) = self._knots[n - 1 : n + 1]
        part = (at_s - self.totals[n - 1]) / (self.totals[n] - self.totals[n - 1] or 1)
        return pan_deg + part * (to_pan_deg - pan_deg), tilt_deg + part * (to_tilt_deg - tilt_deg)

    def _bend(self, n: int, speed: float = 1.0) -> float:
        """The share of its acceleration that a motor needs to pass a knot at this speed."""
        knot, update_s = self._knots[n], self._period_s
        before = self._angles(self.totals[n] - speed * update_s)
        after = self._angles(self.totals[n] + speed * update_s)
        axes = zip(before, (knot.pan_deg, knot.tilt_deg), after, self._accels, strict=True)
        # The second difference of an angle, over one update each way, is its acceleration.
        return max(abs(a - 2 * here + b) / update_s**2 / accel for a, here, b, accel in axes)

    def _bends(self) -> list[float]:
        return [self._bend(n) for n in range(len(self._knots))]

    def _start_up_s(self, n: int) -> float:
        """The time to reach the full speed of a step between knots, with all the acceleration."""
        a, b = self._knots[n], self._knots[n + 1]
        step_s = self.totals[n + 1] - self.totals[n] or 1.0
        pan_accel, tilt_accel = self._accels
        pan, tilt = abs(b.pan_deg - a.pan_deg), abs(b.tilt_deg - a.tilt_deg)
        return max(pan / pan_accel, tilt / tilt_accel) / step_s

    def _ramps_needed_s(self, bends: list[float]) -> list[float]:
        """For each step, the time to reach full speed with what the bends near it leave over."""
        ramps_s = []
        for n, (from_s, to_s) in enumerate(pairwise(self.totals)):
            first = bisect_left(self.totals, from_s - self._period_s)
            near = bends[first : bisect_right(self.totals, to_s + self._period_s)]
            ramps_s.append(self._start_up_s(n) / max(HEADROOM - max(near), 0.1))
        return ramps_s

    def _slowed(self, share: float) -> tuple[list[Knot], list[float]]:
        """Knots and steps that use this share of acceleration on bends, and as much in braking."""
        speeds = [1.0] * len(self._knots)
        for n in range(len(speeds)):
            while self._bend(n, speeds[n]) > share and speeds[n] > _SLOWEST:
                speeds[n] *= 0.85
        steps_s = [b - a for a, b in pairwise(self.totals)]
        # On each step, the square of the speed may change by this much in a second of the clock.
        gains = [2 * share / max(self._start_up_s(n), 1e-3) for n in range(len(steps_s))]
        for n in range(len(steps_s)):  # it must be able to speed up in time
            speeds[n + 1] = min(speeds[n + 1], math.sqrt(speeds[n] ** 2 + gains[n] * steps_s[n]))
        for n in reversed(range(len(steps_s))):  # and to brake
            speeds[n] = min(speeds[n], math.sqrt(speeds[n + 1] ** 2 + gains[n] * steps_s[n]))
        knots, slowed_s = [self._knots[0]], []
        for n, (a, b) in enumerate(pairwise(self._knots)):
            parts = _parts(steps_s[n], speeds[n], speeds[n + 1], gains[n], self._period_s / 2)
            for part, seconds in parts:
                knots.append(b if part == 1 else a.towards(b, part))
                slowed_s.append(seconds)
        return knots, slowed_s


def _full_speed_s(camera: Camera, a: Knot, b: Knot) -> float:
    """The time from one knot to the next, at the camera's speed or as the motors allow."""
    profile = camera.profile
    if not profile.ideal and _is_still(a, b):
        return _STILL_S
    return max(
        abs(b.along_m - a.along_m) / camera.settings.speed_m_s,
        abs(b.pan_deg - a.pan_deg) / (HEADROOM * profile.pan.max_speed_deg_s),
        abs(b.tilt_deg - a.tilt_deg) / (HEADROOM * profile.tilt.max_speed_deg_s),
    )


def _is_still(a: Knot, b: Knot) -> bool:
    return abs(b.pan_deg - a.pan_deg) + abs(b.tilt_deg - a.tilt_deg) < 1e-9


def _parts(
    step_s: float, first: float, last: float, gain: float, finest_s: float
) -> list[tuple[float, float]]:
    """A step in parts of nearly even speed: how far through it each ends, and its seconds."""

    def speed(at_s: float) -> float:
        return math.sqrt(min(1.0, first**2 + gain * at_s, last**2 + gain * max(step_s - at_s, 0.0)))

    parts, done_s = [], 0.0
    braking_s = step_s - (1 - last**2) / gain
    while done_s < step_s:
        next_s = done_s + finest_s * speed(done_s)
        if speed(done_s) == 1:
            next_s = max(next_s, braking_s)
        next_s = step_s if next_s > step_s - 1e-9 else next_s
        parts.append((next_s / step_s, 2 * (next_s - done_s) / (speed(done_s) + speed(next_s))))
        done_s = next_s
    return parts or [(1.0, 0.0)]
