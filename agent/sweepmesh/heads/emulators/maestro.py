"""A Maestro with two servos: stored limits, pulses that start off, and errors that end them."""

import math
import time
from dataclasses import dataclass

from sweepmesh.heads.drivers.maestro import Settings
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.ports import SerialPort
from sweepmesh.heads.emulators.wire import WireEmulator
from sweepmesh.site.hardware.profile import Profile

_DATA_BYTES = {0x84: 3, 0x87: 3, 0x89: 3, 0x90: 1, 0x93: 0, 0xA1: 0, 0xA2: 0}
_CRC_ERROR, _PROTOCOL_ERROR = 1 << 3, 1 << 4


def _crc_fits(frame: bytes) -> bool:
    """A frame with its CRC, low bits first, divides by the polynomial."""
    number = int.from_bytes(frame, "little")
    for _ in range(8 * len(frame)):
        number = (number ^ 0x91 * (number % 2)) // 2
    return number == 0


@dataclass
class _Channel:
    motor: Motor
    speed: int = 0
    target: int = 0  # 0 while there are no pulses
    _ramp: tuple[float, float, float] = (0.0, 0.0, 0.0)  # since when, from what, how fast

    def pulse(self) -> float:
        since, start, units_s = self._ramp
        most = units_s * (time.monotonic() - since)
        return start + max(-most, min(most, self.target - start)) if units_s else self.target

    def aim(self, target: int) -> None:
        axis, first = self.motor.axis, not self.target
        self._ramp = (
            time.monotonic(),
            self.pulse(),
            0 if first or not target else 100 * self.speed,
        )
        self.target = target
        if not target:
            self.motor.halt()
        elif first:  # it jumps, whatever the speed limit
            self.motor.go(axis.to_deg(target), axis.max_speed_deg_s)
        else:
            self.motor.go(axis.to_deg(target), self._ramp[2] / axis.units_per_deg or math.inf)


class MaestroEmulator(WireEmulator[Settings]):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, SerialPort(settings.baud))
        self.limits_us = (64, 4080)  # opened right up; from the factory they are 992 and 2000

    def power_up(self) -> None:
        settings = self.settings
        self._channels = {
            settings.pan_channel: _Channel(self.pan),
            settings.tilt_channel: _Channel(self.tilt),
        }
        self._errors = 0

    def frame_length(self, received: bytearray) -> int:
        if received[0] == 0xFF:  # a Mini SSC command, which swallows what follows
            length = 3
        elif received[0] == 0xAA:
            command = received[2] | 0x80 if len(received) > 2 else 0
            length = 3 + _DATA_BYTES.get(command, 0) + self.settings.crc
        elif received[0] in _DATA_BYTES:
            length = 1 + _DATA_BYTES[received[0]] + self.settings.crc
        else:
            length = 1
        return length if len(received) >= length else 0

    def handle(self, frame: bytes) -> None:
        if frame[0] == 0xFF or (frame[0] == 0xAA and frame[1] != self.settings.device):
            return
        if self.settings.crc and not _crc_fits(frame):
            self._fail(_CRC_ERROR, frame)
            return
        command, *data = frame[2 * (frame[0] == 0xAA) : len(frame) - self.settings.crc]
        command |= 0x80 * (frame[0] == 0xAA)
        if command not in _DATA_BYTES or max(data, default=0) > 127:
            self._fail(_PROTOCOL_ERROR, frame)
        elif not data:
            self._obey_board(command)
        elif channel := self._channels.get(data[0]):
            self._obey_channel(command, channel, sum(n * 128**at for at, n in enumerate(data[1:])))
        elif command == 0x90:
            self.reply(bytes(2))

    def _obey_board(self, command: int) -> None:
        if command == 0xA1:
            self.reply(self._errors.to_bytes(2, "little"))
            self._errors = 0
        elif command == 0x93:
            self.reply(bytes([any(c.pulse() != c.target for c in self._channels.values())]))
        else:
            self._go_home()

    def _obey_channel(self, command: int, channel: _Channel, value: int) -> None:
        if command == 0x84:
            low_us, high_us = self.limits_us
            channel.aim(value and max(4 * low_us, min(4 * high_us, value)))
        elif command == 0x87:
            channel.speed = value
            if channel.target:
                channel.aim(channel.target)
        elif command == 0x90:
            self.reply(round(channel.pulse()).to_bytes(2, "little"))

    def _fail(self, error: int, frame: bytes) -> None:
        self.violations.append(f"{frame.hex(' ')} raised error {error}")
        self._errors |= error
        self._go_home()

    def _go_home(self) -> None:
        for channel in self._channels.values():
            channel.aim(0)


EMULATOR = MaestroEmulator
