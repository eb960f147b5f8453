"""A hobby servo: it goes flat out to the angle of its pulse, and ignores small changes."""

from sweepmesh.heads.emulators.motor import Motor

# Half of the profile's smallest step is put down to the dead band, and half to the board's counts.
_DEAD_BAND = 0.5


class Servo:
    def __init__(self, motor: Motor) -> None:
        self._motor = motor
        self._obeyed_deg: float | None = None

    def pulse(self, width_us: float) -> None:
        """The width of the pulses from now on; 0 if there are none, and the servo goes limp."""
        axis, obeyed_deg = self._motor.axis, self._obeyed_deg
        if not width_us:
            if obeyed_deg is not None:
                self._obeyed_deg = None
                self._motor.halt()
            return
        angle_deg = axis.to_deg(width_us)
        if obeyed_deg is None or abs(angle_deg - obeyed_deg) >= _DEAD_BAND * axis.step_deg:
            self._obeyed_deg = angle_deg
            self._motor.go(angle_deg)
