"""Two XL430 servos: the control table, its access rules, the watchdog and shutdowns."""

import time
from functools import partial

from sweepmesh.heads.drivers.dynamixel import Settings
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.ports import SerialPort
from sweepmesh.heads.emulators.wire import WireEmulator
from sweepmesh.site.hardware.profile import Profile

_START = bytes.fromhex("FF FF FD 00")
_EVERYONE = 254
_BAD_INSTRUCTION, _BAD_CRC, _OUT_OF_RANGE, _BAD_LENGTH, _PAST_LIMIT, _NO_ACCESS = range(2, 8)
_DIVISOR = 0x18005


def _remainder(data: bytes) -> int:
    """The CRC, as the long division that it is."""
    number = int.from_bytes(data) << 16
    while (excess := number.bit_length() - 17) >= 0:
        number ^= _DIVISOR << excess
    return number


def _restuff(data: bytes, insert: bool) -> bytes:
    return (b"\xff\xff\xfd\xfd" if insert else b"\xff\xff\xfd").join(
        data.split(b"\xff\xff\xfd" if insert else b"\xff\xff\xfd\xfd")
    )


def _number(data: bytes | bytearray) -> int:
    return int.from_bytes(data, "little", signed=len(data) == 4)


class Servo:
    def __init__(self, motor: Motor) -> None:
        self.motor = motor
        self.sag_deg = 0.0  # a load holds the shaft this far below its goal
        self.friction_deg = 0.0  # and it stops this far short, whichever way it is going
        self.table = bytearray(147)
        self.table[0:2] = (1060).to_bytes(2, "little")
        low, high = sorted(map(motor.axis.to_units, (motor.axis.min_deg, motor.axis.max_deg)))
        self.table[11] = 3 if low > -1 and high < 4096 else 4

    def reboot(self) -> None:
        self.table[64:] = bytes(len(self.table) - 64)
        self.motor.halt()

    def shut_down(self, fault_bits: int) -> None:
        self.table[70], self.table[64] = fault_bits, 0
        self.motor.halt()

    def _resting_deg(self, goal_deg: float) -> float:
        if not (self.sag_deg or self.friction_deg):
            return goal_deg
        low, high = (goal_deg - self.sag_deg + way * self.friction_deg for way in (-1, 1))
        return self.motor.axis.clamp(min(max(self.motor.angle_deg(), low), high))

    def read(self, address: int, size: int) -> tuple[int, bytes]:
        if address + size > len(self.table):
            return _NO_ACCESS, b""
        count = round(self.motor.axis.to_units(self.motor.angle_deg()))
        self.table[122] = self.motor.arrives_at > time.monotonic()
        self.table[132:136] = count.to_bytes(4, "little", signed=True)
        return 0, bytes(self.table[address : address + size])

    def write(self, address: int, data: bytes) -> int:
        table, end = self.table, address + len(data)
        has_goal = address <= 116 and end == 120
        if not data or (116 < end < 120):
            return _BAD_LENGTH
        if end > 120 or (address < 64 and table[64]):
            return _NO_ACCESS
        if has_goal and table[98] == 0xFF:
            return _OUT_OF_RANGE
        if has_goal and table[11] == 3 and not 0 <= _number(data[-4:]) <= 4095:
            return _PAST_LIMIT
        table[address:end] = data
        if table[70]:
            table[64] = 0
        if has_goal and table[64]:
            accel, speed, goal = (_number(table[at : at + 4]) for at in (108, 112, 116))
            unlimited = float("inf")
            rest_deg = self._resting_deg(self.motor.axis.to_deg(goal))
            self.motor.go(rest_deg, speed * 1.374 or unlimited, accel * 21.46 or unlimited)
        return 0


class DynamixelEmulator(WireEmulator[Settings]):
    reports_position = True

    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, SerialPort(settings.baud))
        self.servos = {settings.pan_id: Servo(self.pan), settings.tilt_id: Servo(self.tilt)}
        self._heard_at = 0.0

    def power_up(self) -> None:
        for servo in self.servos.values():
            servo.reboot()

    def frame_length(self, received: bytearray) -> int:
        if received[:4] != _START[: len(received)]:
            return -1
        if len(received) < 7:
            return 0
        length = 7 + _number(received[5:7])
        return -1 if not 10 <= length <= 256 else length * (len(received) >= length)

    def handle(self, frame: bytes) -> None:
        self._heard_at = time.monotonic()
        target, instruction, given = frame[4], frame[7], _restuff(frame[8:-2], insert=False)
        address, size = _number(given[:2]), _number(given[2:4])
        if _remainder(frame[:-2]) != _number(frame[-2:]):
            self._answer(target, _BAD_CRC)
        elif instruction == 0x83:
            for at in range(4, len(given) - size, size + 1):
                if servo := self.servos.get(given[at]):
                    self._write(servo, address, given[at + 1 : at + 1 + size])
        elif instruction == 0x82:
            for number in filter(self.servos.__contains__, given[4:]):
                self._answer(number, *self.servos[number].read(address, size))
        else:
            for number, servo in self.servos.items():
                if target in (number, _EVERYONE):
                    outcome = self._execute(servo, instruction, given)
                    self._answer(number if instruction == 0x01 else target, *outcome)

    def _execute(self, servo: Servo, instruction: int, given: bytes) -> tuple[int, bytes]:
        if instruction == 0x01:
            return 0, bytes(servo.table[0:2]) + b"\x2d"
        if instruction == 0x02:
            return servo.read(_number(given[:2]), _number(given[2:4]))
        if instruction == 0x03:
            return self._write(servo, _number(given[:2]), given[2:]), b""
        if instruction == 0x08:
            servo.reboot()
            return 0, b""
        return _BAD_INSTRUCTION, b""

    def _write(self, servo: Servo, address: int, data: bytes) -> int:
        error = servo.write(address, data)
        if error in (_PAST_LIMIT, _NO_ACCESS, _BAD_LENGTH):
            self.violations.append(f"{servo.motor.name} refused {data.hex(' ')} at {address}")
        if address == 98:
            self._watch(servo)
        return error

    def _watch(self, servo: Servo) -> None:
        if 0 < servo.table[98] < 0x80:
            expires_at = self._heard_at + 0.02 * servo.table[98]
            if time.monotonic() < expires_at:
                self.later(expires_at, partial(self._watch, servo))
            else:
                servo.table[98] = 0xFF
                servo.motor.halt()

    def _answer(self, number: int, error: int, data: bytes = b"") -> None:
        if servo := self.servos.get(number):
            body = _restuff(bytes([0x55, error | 0x80 * bool(servo.table[70])]) + data, insert=True)
            frame = _START + bytes([number]) + (len(body) + 2).to_bytes(2, "little") + body
            self.reply(frame + _remainder(frame).to_bytes(2, "little"))


EMULATOR = DynamixelEmulator
