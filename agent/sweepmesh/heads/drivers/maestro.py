"""Two hobby servos on a Pololu Maestro. Units are quarter-microseconds of pulse.

The board reports the pulse that it sends and not where the shaft is, so a jam goes unnoticed.
"""

from typing import Self

from pydantic import Field, model_validator

from sweepmesh.heads.base import NoReplyError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.drivers.common.line_driver import TRIES, LineDriver
from sweepmesh.heads.drivers.common.speed_tracking import guess, speed_trackers, speed_units
from sweepmesh.heads.drivers.common.units import check_units, whole_units
from sweepmesh.heads.ports.line import Baud, ReplyTime, SerialLine
from sweepmesh.site.file.document import Table
from sweepmesh.site.hardware.link_time import BAUD
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

_START = 0xAA  # the Pololu form; a board that detects its baud rate does so from this byte
_TARGET, _SPEED, _ACCELERATION, _PULSE, _ERRORS = 0x04, 0x07, 0x09, 0x10, 0x21
_MOST = 2**14 - 1
_SPEED_UNITS_S = 100  # speed 1 is one unit in 10 ms
_FACTORY_LIMITS = (4 * 992, 4 * 2000)
_LONGEST_WRITE = 28  # bytes: a speed and a target for each channel
_WHO = "the Maestro"


class Settings(Table):
    baud: Baud = BAUD["maestro"]
    device: int = Field(12, ge=0, le=127, description="The board's device number.")
    pan_channel: int = Field(0, ge=0, le=23, description="The pan servo's channel.")
    tilt_channel: int = Field(1, ge=0, le=23, description="The tilt servo's channel.")
    crc: bool = Field(False, description="Whether CRC is enabled on the board.")
    reply_s: ReplyTime = 0.1

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if self.pan_channel == self.tilt_channel:
            raise ValueError(f"has pan and tilt on channel {self.pan_channel}. Give each its own.")
        return self


def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc ^ 0x91 if crc & 1 else crc) >> 1
    return crc


class Maestro(LineDriver[Settings]):
    settings_table = Settings
    port_example = "/dev/ttyACM0"
    senses_shaft = False

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        check_units(profile, 1, _MOST)
        self.line = SerialLine(port, settings.baud)
        self._channels = (settings.pan_channel, settings.tilt_channel)
        self._trackers = speed_trackers(profile)
        self._targets: dict[int, int] = {}
        self._polls: dict[int, tuple[int, int]] = {}  # each channel's last pulse, and its target

    @property
    def longest_call_s(self) -> float:
        return len(self._channels) * self.exchange_s(self.settings.reply_s, _LONGEST_WRITE)

    def prepare(self) -> None:
        self._trackers = speed_trackers(self.profile)
        self._targets.clear()
        self._polls.clear()
        if not any(self._ask(_ERRORS) is not None for _ in range(TRIES)):  # this clears them too
            raise self.no_reply(_WHO)
        for channel in self._channels:
            self.line.write(self._set(_ACCELERATION, channel, 0))  # our targets are ramped already

    def no_reply(self, who: str) -> NoReplyError:
        return NoReplyError(
            f"No reply from {who} on {self.port}. Over USB, use the first of its two ports and "
            'set its serial mode to "USB Dual Port". Check its device number and CRC setting, '
            f"{self.line.silence_advice}."
        )

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        commands = b""
        for n, (channel, tracker) in enumerate(zip(self._channels, self._trackers, strict=True)):
            axis, speed_deg_s = tracker.axis, tracker.aim(target[n], (pan_deg_s, tilt_deg_s)[n])
            speed = min(speed_units(axis, speed_deg_s, _SPEED_UNITS_S / axis.units_per_deg), _MOST)
            self._targets[channel] = whole_units(axis, target[n])
            for command, value in ((_SPEED, speed), (_TARGET, self._targets[channel])):
                # Repeating a target also restarts pulses that an error has turned off.
                if self.is_due((command, channel), value):
                    commands += self._set(command, channel, value)
        if commands:
            self.line.write(commands)

    def position(self) -> Pose | None:
        angles = []
        for channel, tracker in zip(self._channels, self._trackers, strict=True):
            pulse = self._ask(_PULSE, channel)
            self.note_reply(_WHO, pulse is not None)
            if not pulse or pulse > _MOST:  # 0: no pulses yet, so the shaft could be anywhere
                return None
            self._check_limits(channel, pulse)
            angles.append(tracker.axis.to_deg(pulse))
            tracker.found(angles[-1])
        return Pose(*angles)

    def halt(self) -> None:
        # There is no stop command, and without pulses the camera would drop.
        if here := guess(self._trackers):
            self.move(here, 0.0, 0.0)

    def _check_limits(self, channel: int, pulse: int) -> None:
        low, high = _FACTORY_LIMITS
        target = self._targets.get(channel, pulse)
        earlier = self._polls.get(channel, (0, 0))
        self._polls[channel] = (pulse, target)
        if pulse == earlier[0] == min(max(target, low), high) and pulse not in (target, earlier[1]):
            raise StallError(
                f"The Maestro holds channel {channel} at its factory limit of {pulse // 4} µs. "
                "Widen Min and Max in Maestro Control Center, or narrow the profile's travel."
            )

    def _command(self, *data: int) -> bytes:
        command = bytes([_START, self.settings.device, *data])
        return command + bytes([_crc(command)]) if self.settings.crc else command

    def _set(self, command: int, channel: int, value: int) -> bytes:
        return self._command(command, channel, value & 0x7F, value >> 7)

    def _ask(self, *question: int) -> int | None:
        self.line.discard()  # replies have no framing, so a stray byte would shift them all
        self.line.write(self._command(*question))
        replies = self.line.frames(lambda received: 2 * (len(received) > 1), self.settings.reply_s)
        return next((int.from_bytes(reply, "little") for reply in replies), None)


DRIVER = Maestro
