"""A Pelco-D head with absolute moves, which answers everything, something or nothing."""

import math

from sweepmesh.heads.drivers.pelco_d import Settings
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.ports import SerialPort
from sweepmesh.heads.emulators.wire import WireEmulator
from sweepmesh.site.hardware.profile import Profile


class PelcoDEmulator(WireEmulator[Settings]):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, SerialPort(settings.baud))
        self.reports_position = self.sends_receipts = settings.replies != "never"
        self.obeys_stop = True  # some heads finish an absolute move regardless
        self.reports_zoom = True
        self.busy_s = 0.0  # after each command; it has no buffer, and misses what comes meanwhile
        self.missed = 0
        self._took_at = -math.inf
        top = profile.lens.max_zoom if profile.lens else 1.0
        self._zoom_opcodes = (0x4F, 0x55, 0x5D)  # set, ask, answer
        per_zoom = 65535 / (settings.zoom_limit or top)
        if settings.zoom_by == "magnification":
            self._zoom_opcodes, per_zoom = (0x5F, 0x61, 0x63), 100
        self.fit_lens(round(per_zoom), round(per_zoom * top), settings.zoom_by == "position")

    def power_up(self) -> None:
        """It keeps nothing that sweepmesh sets."""

    def frame_length(self, received: bytearray) -> int:
        if len(received) < 7:
            return 0
        sync, *body, check = received[:7]
        return 7 if sync == 255 and sum(body) & 255 == check else -1

    def handle(self, frame: bytes) -> None:
        _, address, _, opcode, high, low, check = frame
        if address != self.settings.address:
            return
        if self.arrived_at - self._took_at < self.busy_s:
            self.missed += 1
            return
        self._took_at = self.arrived_at
        if opcode in (0x51, 0x53):
            if self.reports_position:
                self._report(self.pan if opcode == 0x51 else self.tilt, opcode + 8)
            return
        set_zoom, ask_zoom, tell_zoom = self._zoom_opcodes
        if self.lens and opcode == ask_zoom:
            if self.reports_position and self.reports_zoom:
                self._answer(tell_zoom, round(self.lens.units()))
            return
        if self.lens and opcode == set_zoom:
            self.lens.go(high * 256 + low)
        elif opcode in (0x4B, 0x4D):
            self._go(self.pan if opcode == 0x4B else self.tilt, high * 256 + low)
        elif opcode != 0:
            self.violations.append(f"{frame.hex(' ')} is not emulated")
        elif self.obeys_stop:
            for motor in self.all_motors:
                motor.halt()
        if self.sends_receipts:
            self.reply(bytes([255, address, 0, check]))

    def _go(self, motor: Motor, units: int) -> None:
        axis = motor.axis
        if units >= 360 * axis.units_per_deg:
            self.violations.append(f"{motor.name} was sent {units}, a turn or more")
        turns = (axis.to_deg(units) + turn for turn in (0, -360, 360, -720, 720))
        motor.go(min(turns, key=lambda angle: abs(axis.clamp(angle) - angle)))

    def _report(self, motor: Motor, opcode: int) -> None:
        axis = motor.axis
        units = round(axis.to_units(motor.angle_deg())) % round(360 * axis.units_per_deg)
        self._answer(opcode, units)

    def _answer(self, opcode: int, units: int) -> None:
        body = [self.settings.address, 0, opcode, *divmod(units, 256)]
        self.reply(bytes([255, *body, sum(body) & 255]))


EMULATOR = PelcoDEmulator
