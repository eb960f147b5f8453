"""Sony's VISCA: on a serial line, as bare packets over TCP or UDP, or in a maker's IP framing.

A sweep is a stream of absolute moves. A camera has two command sockets; some models let a new
move replace the running one and others queue it, so a socket is freed whenever both are busy.
Each message waits for the answer to the last, however slow a night shutter makes the camera.
"""

import math
import socket
import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sweepmesh.errors import InputError
from sweepmesh.heads.base import NETWORK_ADVICE, HeadError, NoReplyError, source_of
from sweepmesh.heads.drivers.common import visca_packets as packets
from sweepmesh.heads.drivers.common.line_driver import TRIES, LineDriver
from sweepmesh.heads.drivers.common.speed_tracking import speed_trackers
from sweepmesh.heads.drivers.common.units import check_lens_units, check_units, whole_units
from sweepmesh.heads.ports.line import Baud, ReplyTime, SerialLine, SocketLine
from sweepmesh.site.file.document import Table
from sweepmesh.site.hardware.link_time import BAUD, VISCA_MESSAGE_S
from sweepmesh.site.hardware.profile import Lens, Profile
from sweepmesh.sweep.motion.moves import HEADROOM
from sweepmesh.sweep.optics.aim import Pose

_NETWORK = {
    "tcp": (socket.SOCK_STREAM, 5678),
    "dvip": (socket.SOCK_STREAM, 5002),
    "udp": (socket.SOCK_DGRAM, 1259),
    "sony": (socket.SOCK_DGRAM, 52381),
}
_FRAMINGS = {  # and the bytes before each packet
    "sony": (packets.sony_framing, packets.PREFIX.size),
    "dvip": (packets.length_framing, packets.LENGTH.size),
}
_CLEAR = b"\x01\x00\x01"
_GO = b"\x01\x06\x02"
_END_JOG = b"\x01\x06\x01\x01\x01\x03\x03"  # at speed 1: some models refuse 0 even here
_WHERE = b"\x09\x06\x12"
_ZOOM_TO = b"\x01\x04\x47"
_WHAT_ZOOM = b"\x09\x04\x47"
_TELE = 0x4000  # where optical zoom usually ends
_CANCEL = 0x20
_ACCEPTED, _DONE, _FAILED = 0x40, 0x50, 0x60
_BAD_SYNTAX, _SOCKETS_FULL, _NOT_NOW = 0x02, 0x03, 0x41
_SOCKETS = (1, 2)
_REFUSALS = 20  # moves in a row
_STILL_DEG = 1.0
_MOST_PATIENCE_S = 1.2  # for a reply: a shutter stays open for a second at most


def _rising(speeds: list[float]) -> list[float]:
    if speeds != sorted(speeds):
        raise ValueError("List the speeds from the slowest to the fastest.")
    return speeds


Speeds = Annotated[
    list[Annotated[float, Field(gt=0)]],
    Field(min_length=1, max_length=127),
    AfterValidator(_rising),
]


class Settings(Table):
    link: Literal["serial", "tcp", "udp", "sony", "dvip"] = Field(
        "serial",
        description="`serial`; bare packets over `tcp` (port 5678) or `udp` (1259); `sony`, UDP "
        "with Sony's prefix (52381); or `dvip`, TCP with a length before each packet (5002). "
        "`tcp` tries that too, if bare packets get no answer.",
    )
    sequence: int | None = Field(
        None,
        ge=0,
        lt=2**32,
        description="With `sony`: give every message this sequence number, for a camera that "
        "ignores any other.",
    )
    baud: Baud = BAUD["visca"]
    address: int = Field(1, ge=1, le=7, description="The camera's place in a serial chain.")
    pan_speeds_deg_s: Speeds = Field(description="The speed of pan index 1, 2 and so on.")
    tilt_speeds_deg_s: Speeds = Field(description="The same for tilt.")
    pan_nibbles: Literal[4, 5] = Field(4, description="The bytes in a pan position.")
    tilt_nibbles: Literal[4, 5] = Field(4, description="The same for tilt.")
    one_speed: bool = Field(
        False, description="A move takes one speed index for both axes, as on many of Sony's."
    )
    cancel_pause_s: float = Field(
        0.0, ge=0, le=1, description="The pause from a move to a cancel, and from that to a move."
    )
    reply_port: int | None = Field(
        None,
        ge=1,
        le=65535,
        description="For a camera that replies to a fixed UDP port. With `sony`, 52381 needs "
        "no setting.",
    )
    message_s: float = Field(
        VISCA_MESSAGE_S,
        ge=0,
        le=1,
        description="The time that a lap allows the camera for each message. Raise it to the "
        "slowest shutter that the camera uses.",
    )
    reply_s: ReplyTime = 0.6


class Visca(LineDriver[Settings]):
    settings_table = Settings
    drives_zoom = sets_speed = True
    silent_questions = 3  # each is given longer than on other protocols

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        self._nibbles = (settings.pan_nibbles, settings.tilt_nibbles)
        for name, count in zip(("pan", "tilt"), self._nibbles, strict=True):
            check_units(profile, -(16**count) // 2, 16**count // 2 - 1, [name])
        check_lens_units(profile, 0xFFFF)
        self._trackers = speed_trackers(profile)
        self._speeds = [
            self._usable("pan", settings.pan_speeds_deg_s, profile.pan.max_speed_deg_s),
            self._usable("tilt", settings.tilt_speeds_deg_s, profile.tilt.max_speed_deg_s),
        ]
        if settings.one_speed and len(self._speeds[0]) != len(self._speeds[1]):
            raise InputError(
                source_of(profile),
                "has driver.one_speed, so the max_speed_deg_s of pan and of tilt must be at the "
                "same place in their speed tables. Start from the profile sony-brc-x400.",
            )
        if settings.link == "serial":
            self.line = SerialLine(port, settings.baud)
        else:
            self.on_network, self.link_advice = True, NETWORK_ADVICE
            kind, number = _NETWORK[settings.link]
            # Some answer to Sony's port instead of the sender's. Sending from it suits both.
            reply_port = settings.reply_port or (number if settings.link == "sony" else None)
            self.line = SocketLine(port, kind, number, reply_port, bool(settings.reply_port))
        self._address = settings.address if settings.link == "serial" else 1
        self._who = f"VISCA camera {self._address}"
        self._busy: list[int] = []  # sockets, the oldest move's first
        self._holds: dict[int, bytes] = {}  # the kind of command that each socket last took
        self._refusals: dict[bytes, int] = {}  # in a row, of each kind
        self._link = settings.link  # whose framing is in use
        self._heard = False  # anything in that framing, since it was opened
        self._counter = packets.Counter(settings.sequence)
        self._alone = self.on_network  # on its link, so that a reply from any address is its own
        self._patience_s = settings.reply_s
        self._driven_at = self._cancelled_at = -math.inf
        self._zoom_sent, self._zoom_probes = 1.0, 0
        self.senses_zoom = False

    def _usable(self, name: str, speeds: list[float], top_deg_s: float) -> list[float]:
        usable = speeds[: bisect_right(speeds, top_deg_s)]
        if not usable or usable[-1] < HEADROOM * top_deg_s:
            raise InputError(
                source_of(self.profile),
                f"{name}.max_speed_deg_s is {top_deg_s:g}, a speed that the camera lacks. "
                f"Choose one from driver.{name}_speeds_deg_s.",
            )
        return usable

    @property
    def longest_call_s(self) -> float:
        # A command may free one socket, be refused, free both and be sent again.
        reply_s = _MOST_PATIENCE_S + 2 * packets.LONGEST_PACKET * self.line.byte_s
        command_s = 5 * reply_s + 4 * self.settings.cancel_pause_s
        return command_s * (2 if self.profile.lens else 1)

    def open(self) -> None:
        if self.settings.link != "tcp":
            super().open()
            return
        self._heard = False
        self.line.open()  # a camera that cannot be reached is not tried twice
        try:
            self.begin()
        except HeadError as error:
            if self._heard:
                raise
            self._try_other_framing(error)

    def _try_other_framing(self, first_error: HeadError) -> None:
        """Whichever works is the first to be tried next time."""
        before = self._link
        self._link = "dvip" if before == "tcp" else "tcp"
        try:
            super().open()
        except HeadError:
            if self._heard:
                raise
            self._link = before
            raise first_error from None

    def no_reply(self, who: str) -> NoReplyError:
        error = super().no_reply(who)
        if self._link == "sony" and self.settings.sequence is None:
            return NoReplyError(f"{error} Some makes also need driver.sequence = 0, or 1.")
        return error

    def prepare(self) -> None:
        self._trackers = speed_trackers(self.profile)
        self._busy, self._refusals, self._zoom_probes = [], {}, 0
        self._patience_s = self.settings.reply_s
        if self.settings.link == "serial":
            self.line.write(packets.NUMBER_CHAIN)
        elif self.settings.link == "sony":
            self._reset_sequence()
        # Whatever had the camera before may have left it a move or a jog.
        heard = self._exchange(_CLEAR, _DONE)
        self._cancelled_at = time.monotonic()
        self._pause_after(self._cancelled_at)
        if not (self._exchange(_END_JOG, _ACCEPTED) or heard or self._exchange(_WHERE, _DONE)):
            raise self.no_reply(self._who)
        # A move to where it stands shows whether it will take any.
        here = self._steady_position()
        for _ in range(TRIES):
            if (refusal := self._go(self._move_to(here, 0.0, 0.0))) == 0:
                return
        raise self.no_reply(self._who) if refusal is None else self._refused(refusal)

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        self._command(self._move_to(target, pan_deg_s, tilt_deg_s))
        if lens := self.profile.lens:
            self._zoom_sent = target.zoom
            self._command(
                _ZOOM_TO + packets.to_nibbles(round(lens.to_units(target.zoom, _TELE)), 4)
            )

    def _command(self, command: bytes) -> None:
        kind = command[:3]
        if not self.is_due(kind, command):
            return
        refusal = self._go(command)
        self.note_reply(self._who, refusal is not None)
        if refusal != 0:
            self.forget(kind)
        self._refusals[kind] = self._refusals.get(kind, 0) + 1 if refusal else 0
        if refusal and self._refusals[kind] >= _REFUSALS:
            raise self._refused(refusal)

    def position(self) -> Pose | None:
        found = self._read_position()
        self.note_reply(self._who, found is not None)
        if found:
            for tracker, angle_deg in zip(self._trackers, found.angles, strict=True):
                tracker.found(angle_deg)
        if not (found and (lens := self.profile.lens)):
            return found
        zoom = self._read_zoom(lens)
        return None if zoom is None else found._replace(zoom=zoom)

    def _read_zoom(self, lens: Lens) -> float | None:
        """Some cameras report their angles and not their zoom, so ask those only a few times."""
        if not self.senses_zoom and self._zoom_probes >= TRIES:
            return self._zoom_sent
        self._zoom_probes += 1
        reply = self._exchange(_WHAT_ZOOM, _DONE) or b""
        readable = len(reply) == 5 and max(reply[1:]) <= 0xF
        if not (readable or self.senses_zoom):
            return self._zoom_sent
        self.senses_zoom = True
        self.note_reply(f"the lens of {self._who}", readable)
        return lens.to_zoom(packets.from_nibbles(reply[1:]) % 0x10000, _TELE) if readable else None

    def halt(self) -> None:
        self._pause_after(self._driven_at)
        # A queued move goes first, or it would start as the running one ends.
        for number in dict.fromkeys([*reversed(self._busy), *_SOCKETS]):
            self._send(bytes([_CANCEL + number]))
        self._cancelled_at = time.monotonic()
        if not self.settings.cancel_pause_s:  # one that asks for a pause does obey a cancel
            self._send(_END_JOG)
        self.forget(_GO)
        self.forget(_ZOOM_TO)

    def _pause_after(self, then: float) -> None:
        if (left_s := then + self.settings.cancel_pause_s - time.monotonic()) > 0:
            time.sleep(left_s)

    def _move_to(self, target: Pose, *asked_deg_s: float) -> bytes:
        indices, places = bytearray(), b""
        for n, (tracker, speeds) in enumerate(zip(self._trackers, self._speeds, strict=True)):
            speed_deg_s = tracker.aim(target[n], asked_deg_s[n])
            indices.append(min(bisect_left(speeds, speed_deg_s) + 1, len(speeds)))
            places += packets.to_nibbles(whole_units(tracker.axis, target[n]), self._nibbles[n])
        if self.settings.one_speed:
            indices = bytearray([max(indices), 0])
        return _GO + indices + places

    def _go(self, command: bytes) -> int | None:
        """0 if the camera took the move, its error code if not, and None if it did not say."""
        self._drain_replies()
        if len(self._busy) == len(_SOCKETS):
            # Cancel what this command replaces, so that a turn does not cut a zoom short.
            replaced = [n for n in self._busy if self._holds.get(n) == command[:3]]
            self._free((replaced or self._busy)[:1])
        reply = self._start(command)
        if reply == bytes([_FAILED, _SOCKETS_FULL]):  # we lost count of them
            self._free(list(_SOCKETS))
            reply = self._start(command)
        if reply is None:
            return None
        if reply[0] & 0xF0 == _FAILED:
            return reply[1]
        self._holds[reply[0] & 0x0F] = command[:3]
        return 0

    def _start(self, command: bytes) -> bytes | None:
        if not command.startswith(_GO):
            return self._exchange(command, _ACCEPTED)
        self._pause_after(self._cancelled_at)
        reply = self._exchange(command, _ACCEPTED)
        self._driven_at = time.monotonic()
        return reply

    def _free(self, sockets: list[int]) -> None:
        self._pause_after(self._driven_at)
        for number in sockets:
            self._send(bytes([_CANCEL + number]))
            for reply in self._replies(self._patience_s):
                if reply[0] == _FAILED + number or reply[1:] == bytes([_BAD_SYNTAX]):
                    break
        self._cancelled_at = time.monotonic()

    def _steady_position(self) -> Pose:
        """Two readings that agree: there is no checksum, and a camera moves at power-up."""
        last, heard = None, False
        for _ in range(2 * TRIES):
            found = self._read_position()
            heard |= found is not None
            if (
                found
                and last
                and all(abs(a - b) < _STILL_DEG for a, b in zip(found, last, strict=True))
            ):
                return found
            last = found or last
        if heard:
            raise self._refused(_NOT_NOW)
        if reply := self._exchange(_WHERE, _DONE):
            raise self._refused(reply[1]) if reply[0] & 0xF0 == _FAILED else self._misread(reply)
        raise self.no_reply(self._who)

    def _read_position(self) -> Pose | None:
        reply = self._exchange(_WHERE, _DONE)
        split = 1 + self._nibbles[0]
        if not reply or len(reply) != 1 + sum(self._nibbles) or max(reply[1:]) > 0xF:
            return None
        return Pose(
            self.profile.pan.to_deg(packets.from_nibbles(reply[1:split])),
            self.profile.tilt.to_deg(packets.from_nibbles(reply[split:])),
        )

    def _exchange(self, message: bytes, wanted: int) -> bytes | None:
        """The answer to a message, or its refusal, from among the news of earlier moves."""
        self._drain_replies()
        self._send(message)
        sent_at = time.monotonic()
        for reply in self._replies(self._patience_s + packets.LONGEST_PACKET * self.line.byte_s):
            kind, error = reply[0] & 0xF0, reply[1:]
            refused = len(error) == 1 and error[0] in (_BAD_SYNTAX, _SOCKETS_FULL, _NOT_NOW)
            answered = reply[0] == _DONE == wanted or kind == _ACCEPTED == wanted
            if answered or (kind == _FAILED and refused):
                self._set_patience(max(2 * (time.monotonic() - sent_at), 0.7 * self._patience_s))
                self._counter.note_answer()
                return reply
        self._set_patience(2 * self._patience_s)  # it may be slow, and not deaf
        if self._link == "sony" and self._counter.note_silence():
            self._reset_sequence()
        return None

    def _set_patience(self, wanted_s: float) -> None:
        self._patience_s = min(max(wanted_s, self.settings.reply_s), _MOST_PATIENCE_S)

    def _drain_replies(self) -> None:
        for _ in self._replies(None):
            pass

    def _replies(self, within_s: float | None) -> Iterator[bytes]:
        """Packets without their first and last bytes. It keeps count of the busy sockets."""
        framing, prefix_size = _FRAMINGS.get(self._link, (packets.bare_framing, 0))
        for frame in self.line.frames(framing, within_s):
            packet, self._heard = frame[prefix_size:], True
            if packet == packets.BAD_SEQUENCE:
                self._reset_sequence()
            if len(packet) < 3:
                continue
            if packet[0] == packets.ALONE[0]:
                self._alone = self.on_network or packet == packets.ALONE
                continue
            if not self._alone and packet[0] != 0x80 + 0x10 * self._address:
                continue
            kind, number = packet[1] & 0xF0, packet[1] & 0x0F
            if number in _SOCKETS and kind in (_ACCEPTED, _DONE, _FAILED):
                others = [busy for busy in self._busy if busy != number]
                self._busy = [*others, number] if kind == _ACCEPTED else others
            yield packet[1:-1]

    def _send(self, message: bytes) -> None:
        packet = bytes([0x80 + self._address]) + message + b"\xff"
        if self._link == "sony":
            if self._counter.is_used_up:
                self._reset_sequence()
            kind = packets.INQUIRY if message in (_WHERE, _WHAT_ZOOM) else packets.COMMAND
            packet = packets.PREFIX.pack(kind, len(packet), self._counter.next()) + packet
        elif self._link == "dvip":
            packet = packets.LENGTH.pack(packets.LENGTH.size + len(packet)) + packet
        self.line.write(packet)

    def _reset_sequence(self) -> None:
        prefix = packets.PREFIX.pack(packets.CONTROL, len(packets.RESET), self._counter.restart())
        self.line.write(prefix + packets.RESET)

    def _refused(self, code: int) -> HeadError:
        advice = (
            "Check the travel, speed tables, one_speed, nibbles and lens in its profile."
            if code == _BAD_SYNTAX
            else "Wait for it to start up, wake it from standby, and turn auto-tracking off."
        )
        return HeadError(f"{self._who} on {self.port} will not move (error {code:02X}). {advice}")

    def _misread(self, reply: bytes) -> HeadError:
        return HeadError(
            f"{self._who} on {self.port} gives its position in {len(reply) - 1} bytes, not "
            f"{sum(self._nibbles)}. Set driver.pan_nibbles and driver.tilt_nibbles to match."
        )


DRIVER = Visca
