"""A zoom lens: a motor that runs through the protocol's numbers, and what each one magnifies."""

import time
from collections.abc import Callable
from itertools import pairwise

from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.site.hardware.profile import Axis, Lens

_SPIN_UP_S = 0.02


class EmulatedLens:
    """`points` are pairs of a magnification and its number, from wide to tele.

    The motor's angle is the percentage of the way to the tele end.
    """

    def __init__(
        self,
        lens: Lens,
        points: list[list[float]],
        on_violation: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._points = points
        self._wide, self._tele = self._points[0][1], self._points[-1][1]
        self._max_zoom = lens.max_zoom
        self._on_violation = on_violation
        speed = 100 / max(lens.full_travel_s, 0.1)
        axis = Axis(
            min_deg=0,
            max_deg=100,
            max_speed_deg_s=speed,
            accel_deg_s2=speed / _SPIN_UP_S,
            units_per_deg=1,
        )
        self.motor = Motor("zoom", axis, 0.0, on_violation, clock)

    def go(self, units: float) -> None:
        """Numbers below the wide end mean the wide end."""
        if units > self._tele or self._magnification(units) > 1.01 * self._max_zoom:
            self._on_violation(f"zoom was sent to {units:g}, outside its travel")
        percent = 100 * (units - self._wide) / (self._tele - self._wide or 1)
        self.motor.go(self.motor.axis.clamp(percent), self.motor.axis.max_speed_deg_s)

    def units(self, at: float | None = None) -> float:
        return self._wide + (self._tele - self._wide) * self.motor.angle_deg(at) / 100

    def zoom(self, at: float | None = None) -> float:
        return self._magnification(self.units(at))

    def _magnification(self, units: float) -> float:
        for (low_zoom, low), (high_zoom, high) in pairwise(self._points):
            if units < high:
                return low_zoom + (high_zoom - low_zoom) * max(units - low, 0) / (high - low or 1)
        return self._points[-1][0]
