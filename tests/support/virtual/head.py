"""A head whose emulated motors turn on the virtual clock, with no protocol in between."""

import math

from sweepmesh.heads.base import Head, NoReplyError
from sweepmesh.heads.emulators.lens import EmulatedLens
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.sweep.optics.aim import Pose


class Shafts:
    """The hardware, which outlasts any agent. It records all of its motion."""

    def __init__(self, profile, clock):
        self.profile = profile
        self.violations = []
        self.commands = []  # (time, name of the process)
        self.speed_share = 1.0  # of the profile's speeds, the lens's too
        self.call_s = 0.0  # how long it takes to answer
        self.timeout_s = 1.0  # its driver's
        self.sensor = None  # gives a JPEG, if it has a camera
        self.plugged = self.reports_position = True
        self._clock, self._busy_until = clock, 0.0
        self.pan, self.tilt = (
            Motor(name, getattr(profile, name), math.inf, self.violations.append, self.now)
            for name in ("pan", "tilt")
        )
        self.motors, self.lens = [self.pan, self.tilt], None
        if lens := profile.lens:
            shares = [n / 16 for n in range(17)]
            points = [[lens.between(1.0, lens.max_zoom, share), share] for share in shares]
            self.lens = EmulatedLens(lens, points, self.violations.append, self.now)
            self.motors.append(self.lens.motor)
        for motor in self.motors:
            motor.record()

    def now(self):
        """While a call blocks its caller, the caller is ahead of everybody else."""
        return max(self._clock(), self._busy_until)

    def spend(self, seconds):
        self._busy_until = self.now() + seconds

    def pose(self, at=None):
        zoom = self.lens.zoom(at) if self.lens else 1.0
        return Pose(self.pan.angle_deg(at), self.tilt.angle_deg(at), zoom)

    def go(self, target, pan_deg_s, tilt_deg_s):
        for motor, to_deg, deg_s in zip(self.motors, target, (pan_deg_s, tilt_deg_s), strict=False):
            top_deg_s = self.speed_share * motor.axis.max_speed_deg_s
            if self.profile.streams_moves:  # as drivers do, it makes up for what the shaft lags
                deg_s = abs(motor.axis.turn(motor.angle_deg(), to_deg)) * self.profile.update_hz
            if to_deg != motor.target_deg or not self.profile.streams_moves:
                motor.go(to_deg, min(deg_s or top_deg_s, top_deg_s))
        if self.lens and self.profile.lens.max_zoom > 1:
            lens, motor = self.profile.lens, self.lens.motor
            percent = 100 * lens.share(target.zoom) / lens.share(lens.max_zoom)
            motor.go(min(percent, 100), self.speed_share * motor.axis.max_speed_deg_s)

    def jam(self, jammed=True):
        for motor in self.motors:
            motor.jam(jammed)


class VirtualHead(Head):
    def __init__(self, shafts, name):
        self._shafts, self._name, self._sent = shafts, name, None

    @property
    def confirms_position(self):
        return self._shafts.reports_position

    @property
    def longest_call_s(self):
        return 3 * self._shafts.timeout_s  # a step makes up to three, which here return together

    def _call(self):
        shafts = self._shafts
        shafts.spend(shafts.call_s if shafts.plugged else shafts.timeout_s)
        if not shafts.plugged:
            raise NoReplyError("The head does not answer.")

    def open(self):
        self._sent = None
        self._call()

    def move(self, target, pan_deg_s, tilt_deg_s):
        shafts = self._shafts
        if target != self._sent or shafts.profile.streams_moves:
            self._call()
            self._sent = target
            shafts.commands.append((shafts.now(), self._name))
            shafts.go(target, pan_deg_s, tilt_deg_s)

    def position(self):
        if not self._shafts.reports_position:
            return None
        self._call()
        if self._sent and abs(self._shafts.tilt.target_deg - self._sent.tilt_deg) > 1e-6:
            self._sent = None  # somebody else has moved it, so the target must be sent again
        return self._shafts.pose()

    def snapshot(self):
        return self._shafts.sensor and self._shafts.sensor()

    def stop(self):
        if self._shafts.plugged:
            self._shafts.commands.append((self._shafts.now(), self._name))
            for motor in self._shafts.motors:
                motor.halt()

    def close(self):
        pass
