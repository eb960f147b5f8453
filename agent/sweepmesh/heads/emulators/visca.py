"""A VISCA camera: two command sockets, completions that come late, and Sony's IP framing."""

import math
import time
from dataclasses import dataclass
from functools import partial

from sweepmesh.heads.drivers.visca import Settings
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.ports import EmulatedPort, SerialPort, TcpPort, UdpPort
from sweepmesh.heads.emulators.wire import WireEmulator
from sweepmesh.site.hardware.profile import Profile

_FIELD_S = 0.017  # a camera looks at one message in each video field
_EARLY_S = 0.05  # a busy machine may bring two messages this much closer together
_JAMMED_S = 0.1  # between two looks at a move that cannot finish


@dataclass(frozen=True, eq=False)
class _Move:
    socket: int
    sequence: bytes
    goals: list[tuple[float, float]]  # an angle and a speed for each motor
    zoom: int | None  # or else where the lens is to go

    @property
    def zooms(self) -> bool:
        return self.zoom is not None


def _endpoint(settings: Settings) -> EmulatedPort:
    if settings.link == "serial":
        return SerialPort(settings.baud)
    return TcpPort() if settings.link in ("tcp", "dvip") else UdpPort()


class ViscaEmulator(WireEmulator[Settings]):
    reports_position = True

    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, _endpoint(settings))
        self.queues_moves = False  # a second move waits for the first instead of replacing it
        self.starting = False  # it refuses all motion, as at power-up
        self.reports_zoom = True
        self.shutter_s = 0.0  # at night, each message waits this long to be looked at
        self.most_waiting = 0  # messages, at any one time
        self.answers_as: int | None = None  # an address other than its own
        self.next_sequence = 0
        self.heeded_sequences = range(2**32)  # it says nothing to a message with any other
        self.counts_length = settings.link == "dvip"  # two bytes of it go before each packet
        self._prefixed = settings.link == "sony"
        self._address = settings.address if settings.link == "serial" else 1
        self._widths = (settings.pan_nibbles, settings.tilt_nibbles)
        self._tables = (settings.pan_speeds_deg_s, settings.tilt_speeds_deg_s)
        self.fit_lens(0, 16384)

    def power_up(self) -> None:
        self._moves: list[_Move] = []
        self._free_at = 0.0
        self._waiting = 0
        self._driven_at = self._cancelled_at = -math.inf
        self.next_sequence = 0

    def frame_length(self, received: bytearray) -> int:
        if self._prefixed:
            length = 8 + int.from_bytes(received[2:4])
            return length if len(received) >= length else -len(received)
        if self.counts_length:
            length = 256 * received[0] + received[1] if len(received) > 1 else 3
            if not 3 <= length <= 18:
                return -len(received)
            return length if len(received) >= length else 0
        if not 0x81 <= received[0] <= 0x88:
            return -1
        return received.find(b"\xff") + 1 or -(len(received) > 16)

    def handle(self, frame: bytes) -> None:
        self._waiting += 1
        self.most_waiting = max(self.most_waiting, self._waiting)
        self._free_at = max(self._free_at, time.monotonic()) + self.shutter_s
        self.later(self._free_at, partial(self._unwrap, frame))
        self._free_at += _FIELD_S

    def _unwrap(self, frame: bytes) -> None:
        self._waiting -= 1
        if not self._prefixed:
            self._execute(frame[2:] if self.counts_length else frame, b"")
            return
        kind, sequence, packet = frame[:2].hex(), frame[4:8], frame[8:]
        if kind == "0200" and packet == b"\x01":
            self.next_sequence = 0
            self.reply(b"\x02\x01\x00\x01" + sequence + packet)
        elif int.from_bytes(sequence) not in self.heeded_sequences:
            return
        elif int.from_bytes(sequence) < self.next_sequence:
            self.reply(b"\x02\x01\x00\x02" + sequence + b"\x0f\x01")
        else:
            if kind != ("0110" if packet[1:2] == b"\x09" else "0100"):
                self.violations.append(f"{packet.hex(' ')} came as type {kind}")
            self.next_sequence = int.from_bytes(sequence)
            self._execute(packet, sequence)

    def _answer(self, sequence: bytes, digits: str) -> None:
        packet = bytes.fromhex(f"{8 + (self.answers_as or self._address):x}0{digits}ff")
        if self.counts_length:
            packet = bytes([0, len(packet) + 2]) + packet
        prefix = b"\x01\x11\x00" + bytes([len(packet)]) + sequence
        self.reply(prefix + packet if self._prefixed else packet)

    def _execute(self, packet: bytes, sequence: bytes) -> None:
        digits, say = packet[1:-1].hex(), partial(self._answer, sequence)
        if packet.hex() == "883001ff":
            self.reply(bytes([0x88, 0x30, self._address + 1, 0xFF]))
        elif packet[:1] != bytes([0x80 | self._address]):
            return
        elif digits == "090612":
            say("50" + self._position_digits())
        elif digits == "010001":
            self._moves.clear()
            for motor in self.all_motors:
                motor.halt()
            say("50")
        elif digits == "090447" and not self.reports_zoom:
            say("6002")
        elif digits == "090447" and self.lens:
            say("50" + "".join("0" + digit for digit in f"{round(self.lens.units()):04x}"))
        elif digits[:6] == "010447" and digits[6::2] == "0000" and self.lens:
            self._accept([], sequence, int(digits[7::2], 16))
        elif digits in ("21", "22"):
            self._check_pause("a cancel", self._driven_at)
            self._cancel(int(digits[1]), sequence)
        elif digits[:6] == "010602" and (goals := self._goals(packet[4:-1])):
            self._check_pause("a move", self._cancelled_at)
            self._driven_at = time.monotonic()
            self._accept(goals, sequence, None)
        elif digits[:6] == "010601" and digits[10:] == "0303" and 0 not in packet[4:6]:
            for answer in ["6141"] if self._queue(False) or self.starting else ["41", "51"]:
                say(answer)
        else:
            self.violations.append(f"{packet.hex(' ')} is bad syntax, or is not emulated")
            say("6002")

    def _check_pause(self, what: str, since: float) -> None:
        if (pause_s := time.monotonic() - since) < self.settings.cancel_pause_s - _EARLY_S:
            self.violations.append(f"{what} came after a pause of only {pause_s:.2f} s")

    def _position_digits(self) -> str:
        digits = ""
        for motor, width in zip(self.motors, self._widths, strict=True):
            digits += f"{round(motor.axis.to_units(motor.angle_deg())) % 16**width:0{width}x}"
        return "".join("0" + digit for digit in digits)

    def _goals(self, given: bytes) -> list[tuple[float, float]] | None:
        if len(given) != 2 + sum(self._widths) or any(byte > 15 for byte in given[2:]):
            return None
        if self.settings.one_speed:
            if given[1]:
                return None
            given = given[:1] * 2 + given[2:]
        goals, digits = [], given[2:].hex()[1::2]
        for n, (motor, width) in enumerate(zip(self.motors, self._widths, strict=True)):
            if not 1 <= given[n] <= len(self._tables[n]):
                return None
            half = 16**width // 2
            units, digits = (int(digits[:width], 16) + half) % (2 * half) - half, digits[width:]
            goals.append((motor.axis.to_deg(units), self._tables[n][given[n] - 1]))
        return goals

    def _accept(self, goals: list[tuple[float, float]], sequence: bytes, zoom: int | None) -> None:
        free = {1, 2} - {move.socket for move in self._moves}
        if self.starting or not free:
            self._answer(sequence, "6141" if self.starting else "6003")
            return
        self._moves.append(move := _Move(min(free), sequence, goals, zoom))
        self._answer(sequence, f"4{min(free)}")
        first = self._queue(move.zooms)[0]
        if first is move:
            self._next_move(move.zooms)
        elif not self.queues_moves:
            self._end(first, "6{}04")

    def _queue(self, zooms: bool) -> list[_Move]:
        """The lens and the turning motors work side by side. The running move comes first."""
        return [move for move in self._moves if move.zooms == zooms]

    def _driven(self, zooms: bool) -> tuple[Motor, ...]:
        return self.all_motors[2:] if zooms else self.motors

    def _cancel(self, socket: int, sequence: bytes) -> None:
        if move := next((move for move in self._moves if move.socket == socket), None):
            self._cancelled_at = time.monotonic()
            self._end(move, "6{}04")
        else:
            self._answer(sequence, f"6{socket}05")

    def _end(self, move: _Move, answer: str) -> None:
        running = move is self._queue(move.zooms)[0]
        self._moves.remove(move)
        self._answer(move.sequence, answer.format(move.socket))
        if running:
            self._next_move(move.zooms)

    def _next_move(self, zooms: bool) -> None:
        if not (queue := self._queue(zooms)):
            for motor in self._driven(zooms):
                motor.halt()
            return
        if self.lens and queue[0].zoom is not None:
            self.lens.go(queue[0].zoom)
        for motor, goal in zip(self.motors, queue[0].goals, strict=False):
            motor.go(*goal)
        self._check_arrival(queue[0])

    def _check_arrival(self, move: _Move) -> None:
        if self._queue(move.zooms)[:1] != [move]:
            return
        now = time.monotonic()
        arrives_at = max(motor.arrives_at for motor in self._driven(move.zooms))
        if arrives_at <= now:
            self._end(move, "5{}")
        else:
            self.later(min(arrives_at, now + _JAMMED_S), partial(self._check_arrival, move))


EMULATOR = ViscaEmulator
