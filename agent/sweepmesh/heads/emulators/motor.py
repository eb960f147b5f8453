"""One axis with a top speed and an acceleration.

Each command is worked out once, as a path of constant accelerations. Nothing ticks, so a
motor costs no time between commands, and its past can be read back exactly.
"""

import math
import threading
import time
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from sweepmesh.site.hardware.profile import Axis

_ROUNDING = 1.01  # of a speed
_BURST_S = 2.0  # a busy machine may deliver this much of a stream of targets at once


class _Path(NamedTuple):
    since: float
    start_deg: float
    speed_deg_s: float
    phases: tuple[tuple[float, float], ...] = ()  # seconds and acceleration; it ends at rest

    def state(self, at: float) -> tuple[float, float]:
        angle, speed, left_s = self.start_deg, self.speed_deg_s, max(at - self.since, 0.0)
        for duration_s, accel in self.phases:
            time_s = min(duration_s, left_s)
            angle += speed * time_s + accel * time_s**2 / 2
            speed += accel * time_s
            if left_s < duration_s:
                return angle, speed
            left_s -= duration_s
        return angle, 0.0


def _phases(gap: float, speed: float, top: float, accel: float) -> tuple[tuple[float, float], ...]:
    """The quickest way to cover `gap` degrees from `speed`, and stop."""
    way = math.copysign(1, gap)
    braking = speed * abs(speed) / (2 * accel)
    if speed and (speed * way < 0 or abs(braking) > abs(gap)):
        brake = (abs(speed) / accel, -math.copysign(accel, speed))
        return (brake, *_phases(gap - braking, 0.0, top, accel))
    gap, speed = abs(gap), abs(speed)
    peak = min(top, math.sqrt(accel * gap + speed**2 / 2))
    if peak <= 0:
        return ()
    cruise = gap - (abs(peak**2 - speed**2) + peak**2) / (2 * accel)
    return (
        (abs(peak - speed) / accel, way * math.copysign(accel, peak - speed)),
        (max(cruise, 0.0) / peak, 0.0),
        (peak / accel, -way * accel),
    )


class Motor:
    """Angles are the profile's. `on_violation` hears of each command outside travel or speed."""

    def __init__(
        self,
        name: str,
        axis: Axis,
        stride_s: float,
        on_violation: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._clock = clock
        self.name = name
        self.axis = axis
        self.target_deg = axis.home_deg
        self.commands = 0
        self.targets: list[tuple[float, float]] = []  # when and where to, since `record()`
        self._stride_s = stride_s
        self._on_violation = on_violation
        self._lock = threading.Lock()
        self._paths = [_Path(self._clock(), axis.home_deg, 0.0)]
        self._recording = self._jammed = False
        self._top_deg_s, self._accel_deg_s2 = axis.max_speed_deg_s, axis.accel_deg_s2
        self._stream: tuple[float, float] | None = None  # its latest time, and seconds ahead

    def record(self) -> None:
        self._recording = True

    def angle_deg(self, at: float | None = None) -> float:
        at, paths = self._clock() if at is None else at, self._paths
        path = paths[max(bisect_right(paths, at, key=lambda found: found.since) - 1, 0)]
        return self.axis.clamp(path.state(at)[0])

    @property
    def arrives_at(self) -> float:
        """When it is, or will be, at rest on its target; never, if a jam is in the way."""
        path = self._paths[-1]
        if self._jammed and abs(self.axis.turn(path.start_deg, self.target_deg)) > 1e-6:
            return math.inf
        return path.since + sum(duration_s for duration_s, _ in path.phases)

    def go(
        self, target_deg: float, speed_deg_s: float | None = None, accel_deg_s2: float = math.inf
    ) -> None:
        """Head for a target, blending from the present motion.

        Where the protocol has no speed, pass None: the motor goes flat out, and it is the pace
        of the targets that is held to the profile's speed.
        """
        axis, now = self.axis, self._clock()
        if abs(axis.turn(axis.clamp(target_deg), target_deg)) > 1e-6:
            self._on_violation(f"{self.name} was sent to {target_deg:.2f}°, outside its travel")
        with self._lock:
            if speed_deg_s is None:
                # After a jam the stream rightly starts again from the shaft.
                starts = (self.target_deg, self.angle_deg(now))
                self._check_stream(now, min(abs(axis.turn(a, target_deg)) for a in starts))
            elif speed_deg_s > _ROUNDING * axis.max_speed_deg_s:
                self._on_violation(f"{self.name} was asked for {speed_deg_s:.0f}°/s")
            self.commands += 1
            self.target_deg = axis.clamp(target_deg)
            if self._recording:
                self.targets.append((now, self.target_deg))
            self._top_deg_s = min(speed_deg_s or math.inf, axis.max_speed_deg_s)
            self._accel_deg_s2 = min(accel_deg_s2, axis.accel_deg_s2)
            self._plan(now)

    def halt(self) -> None:
        """Brake and stay. The next target may be anywhere."""
        with self._lock:
            now = self._clock()
            angle, speed = self._paths[-1].state(now)
            self._accel_deg_s2 = self.axis.accel_deg_s2
            self.target_deg = self.axis.clamp(angle + speed * abs(speed) / (2 * self._accel_deg_s2))
            self._stream = None
            self._plan(now)

    def jam(self, jammed: bool) -> None:
        with self._lock:
            self._jammed = jammed
            self._plan(self._clock())

    def _check_stream(self, now: float, turn_deg: float) -> None:
        needs_s = max(turn_deg - self.axis.step_deg, 0.0) / self.axis.max_speed_deg_s
        # Nobody knows where a head stands before its first target, so that one may jump.
        last, ahead_s = self._stream or (-math.inf, 0.0)
        early_s = needs_s - (now - last)
        ahead_s = max(ahead_s + early_s, 0.0)
        if early_s > self._stride_s or ahead_s > _BURST_S:
            self._on_violation(f"{self.name} was sent {turn_deg:.1f}° on in {now - last:.2f} s")
            ahead_s = 0.0
        self._stream = (now, ahead_s)

    def _plan(self, now: float) -> None:
        angle, speed = self._paths[-1].state(now)
        angle = self.axis.clamp(angle)
        path = _Path(now, angle, 0.0)
        if not self._jammed:
            gap = self.axis.turn(angle, self.target_deg)
            path = _Path(
                now, angle, speed, _phases(gap, speed, self._top_deg_s, self._accel_deg_s2)
            )
        if self._recording:
            self._paths.append(path)
        else:
            self._paths = [path]
