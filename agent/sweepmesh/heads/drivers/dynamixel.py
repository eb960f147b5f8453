"""Two Dynamixel X servos on one bus, in Protocol 2.0.

Both get a goal and a velocity in one sync write. To stop, each gets its present position as its
goal, and the torque stays on.
"""

import math
import struct
import time
from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.drivers.common.line_driver import TRIES, LineDriver
from sweepmesh.heads.drivers.common.speed_tracking import guess, speed_trackers, speed_units
from sweepmesh.heads.drivers.common.standing_error import StandingError
from sweepmesh.heads.drivers.common.units import check_units, whole_units
from sweepmesh.heads.ports.line import Baud, ReplyTime, SerialLine
from sweepmesh.site.file.document import Table
from sweepmesh.site.hardware.link_time import BAUD
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

_HEADER = b"\xff\xff\xfd\x00"
_MARK, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_BROADCAST = 0xFE
READ, WRITE, REBOOT, STATUS, SYNC_WRITE = 0x02, 0x03, 0x08, 0x55, 0x83
_DRIVE_MODE, _TORQUE, _FAULT, _WATCHDOG = 10, 64, 70, 98
_ACCELERATION, _VELOCITY, _POSITION = 108, 112, 132
_ALERT = 0x80
_TIME_BASED = 0x04  # in the drive mode
_WHEEL_MODES = (1, 16)  # velocity and PWM
# Bit 0, the supply's voltage, is left out: from the factory it does not drop the torque.
_SHUTDOWNS = {0x04: "overheating", 0x08: "an encoder fault", 0x10: "a short", 0x20: "overload"}
_UNIT_DEG_S, _UNIT_DEG_S2 = 1.374, 21.46
_MOST_UNITS = 32767
_LONGEST_FRAME = 40
_REBOOT_S = 10.0  # between two, so that a servo that keeps tripping has time to cool


class Settings(Table):
    baud: Baud = BAUD["dynamixel"]
    pan_id: int = Field(1, ge=0, le=252, description="The pan servo's ID.")
    tilt_id: int = Field(2, ge=0, le=252, description="The tilt servo's ID.")
    tolerance_deg: float = Field(
        6.0,
        ge=0,
        le=15,
        description="The greatest standing error under load. A servo that rests short is sent "
        "further by up to this much.",
    )
    reply_s: ReplyTime = 0.1

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        if self.pan_id == self.tilt_id:
            raise ValueError(f"has ID {self.pan_id} for both pan and tilt. Give each its own.")
        return self


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: Iterable[int]) -> bytes:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc.to_bytes(2, "little")


def packet(servo: int, instruction: int, parameters: bytes = b"") -> bytes:
    body = (bytes([instruction]) + parameters).replace(_MARK, _STUFFED)
    start = _HEADER + struct.pack("<BH", servo, len(body) + 2) + body
    return start + _crc(start)


def _framing(received: bytearray) -> int:
    if not _HEADER.startswith(received[:4]):
        return -1
    if len(received) < 7:
        return 0
    length = 7 + int.from_bytes(received[5:7], "little")
    if not 10 <= length <= _LONGEST_FRAME:
        return -1
    if len(received) < length:
        return 0
    return length if _crc(received[: length - 2]) == received[length - 2 : length] else -1


class Dynamixel(LineDriver[Settings]):
    settings_table = Settings

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        check_units(profile, -1_048_575, 1_048_575)
        self.line = SerialLine(port, settings.baud)
        self._servos = (settings.pan_id, settings.tilt_id)
        self._rebooted_at = dict.fromkeys(self._servos, -math.inf)
        self._forget_motion()

    def _forget_motion(self) -> None:
        self._trackers = speed_trackers(self.profile)
        self._errors = [
            StandingError(self.profile, tracker.axis, self.settings.tolerance_deg)
            for tracker in self._trackers
        ]

    @property
    def longest_call_s(self) -> float:
        questions = 5  # each servo's position and fault, and one reboot
        return questions * self.exchange_s(self.settings.reply_s, _LONGEST_FRAME)

    def prepare(self) -> None:
        self._forget_motion()
        for servo, tracker in zip(self._servos, self._trackers, strict=True):
            if not any(self._read_position(servo) is not None for _ in range(TRIES)):
                raise self.no_reply(f"servo {servo}")
            self._check_mode(servo)
            self._write(servo, _WATCHDOG, b"\0")  # one that has expired refuses every goal
            # Both are 0 after a power cut, which means no limit.
            accel = min(max(int(tracker.axis.accel_deg_s2 / _UNIT_DEG_S2), 1), _MOST_UNITS)
            self._write(servo, _ACCELERATION, struct.pack("<I", accel))
            self._write(servo, _VELOCITY, struct.pack("<I", 1))
            self._write(servo, _TORQUE, b"\1")

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        speeds = (pan_deg_s, tilt_deg_s)
        for tracker, angle_deg, speed in zip(self._trackers, target.angles, speeds, strict=True):
            tracker.aim(angle_deg, speed)
        if self.is_due("goals", goals := self._goals(target)):
            self.line.write(goals)

    def position(self) -> Pose | None:
        angles = []
        for servo, tracker, error in zip(self._servos, self._trackers, self._errors, strict=True):
            count = self._read_position(servo)
            self.note_reply(f"servo {servo}", count is not None)
            if count is None:
                return None
            tracker.found(angle_deg := tracker.axis.to_deg(count))
            angles.append(error.found(angle_deg))
        return Pose(*angles)

    def halt(self) -> None:
        # There is no stop command, and without torque the camera would drop.
        if here := guess(self._trackers):
            self.move(here, 0.0, 0.0)

    def _goals(self, target: Pose) -> bytes:
        """Velocity and goal are neighbours in the table, so one broadcast sets all four."""
        parameters = struct.pack("<HH", _VELOCITY, 8)
        for n, (servo, tracker) in enumerate(zip(self._servos, self._trackers, strict=True)):
            speed = speed_units(tracker.axis, tracker.speed_deg_s, _UNIT_DEG_S)
            goal = whole_units(tracker.axis, self._errors[n].goal_deg(target[n]))
            parameters += struct.pack("<BIi", servo, speed, goal)
        return packet(_BROADCAST, SYNC_WRITE, parameters)

    def _ask(self, servo: int, instruction: int, parameters: bytes, size: int) -> bytes | None:
        """The reply's error byte, then `size` bytes unless that holds an error."""
        self.line.discard()
        self.line.write(packet(servo, instruction, parameters))
        within_s = self.settings.reply_s + (11 + size) * self.line.byte_s
        for frame in self.line.frames(_framing, within_s):
            kind, reply = frame[7], frame[8:-2].replace(_STUFFED, _MARK)
            ours = frame[4] == servo and kind == STATUS and reply  # an echo is no STATUS
            if ours and (len(reply) == 1 + size or reply[0] & ~_ALERT):
                return reply
        return None

    def _read(self, servo: int, address: int, size: int) -> bytes | None:
        reply = self._ask(servo, READ, struct.pack("<HH", address, size), size)
        return reply if reply and not reply[0] & ~_ALERT else None

    def _write(self, servo: int, address: int, data: bytes) -> None:
        """A servo can be set not to answer writes. One that missed this shows as a stall."""
        for _ in range(2):
            if self._ask(servo, WRITE, struct.pack("<H", address) + data, 0):
                return

    def _read_position(self, servo: int) -> int | None:
        reply = self._read(servo, _POSITION, 4)
        if reply and reply[0] & _ALERT:
            self._check_fault(servo)
        return int.from_bytes(reply[1:], "little", signed=True) if reply else None

    def _check_fault(self, servo: int) -> None:
        reply = self._read(servo, _FAULT, 1)
        causes = [cause for bit, cause in _SHUTDOWNS.items() if reply and reply[1] & bit]
        if not causes:
            return
        if time.monotonic() - self._rebooted_at[servo] >= _REBOOT_S:
            self._rebooted_at[servo] = time.monotonic()
            self._ask(servo, REBOOT, b"", 0)  # nothing else brings the torque back
        raise HeadError(
            f"Servo {servo} on {self.port} shut down after {' and '.join(causes)}, and is being "
            "restarted. Look for a blocked shaft or too heavy a load."
        )

    def _check_mode(self, servo: int) -> None:
        reply = self._read(servo, _DRIVE_MODE, 2)
        if reply and (reply[1] & _TIME_BASED or reply[2] in _WHEEL_MODES):
            raise HeadError(
                f"Servo {servo} on {self.port} has drive mode {reply[1]} and operating mode "
                f"{reply[2]}. Set them to 0 (velocity-based profile) and 3 (position) with "
                "Dynamixel Wizard."
            )


DRIVER = Dynamixel
