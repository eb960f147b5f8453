"""Pelco-D over RS-485.

A sweep is a stream of small absolute moves. Jogs would be smoother, but their speeds differ
from model to model, they need a head that answers, and they run on if the host dies.
"""

import math
import time
from functools import partial
from typing import Literal

from pydantic import Field

from sweepmesh.errors import InputError
from sweepmesh.heads.base import NoReplyError, source_of
from sweepmesh.heads.drivers.common.line_driver import TRIES, LineDriver
from sweepmesh.heads.drivers.common.units import check_lens_units, whole_units
from sweepmesh.heads.ports.line import Baud, ReplyTime, SerialLine
from sweepmesh.site.file.document import Table
from sweepmesh.site.hardware.link_time import BAUD, PELCO_GAP_S
from sweepmesh.site.hardware.profile import Axis, Lens, Profile
from sweepmesh.sweep.optics.aim import Pose

_FRAME = 7
_STOP = 0x00
_GO = (0x4B, 0x4D)  # pan, tilt
_ASK = (0x51, 0x53)
_ZOOM = {"position": (0x4F, 0x55), "magnification": (0x5F, 0x61)}  # go, ask
_ANSWER = {0x51: 0x59, 0x53: 0x5B, 0x55: 0x5D, 0x61: 0x63}
_MOST = 0xFFFF
_RECEIPT = 4


class Settings(Table):
    baud: Baud = BAUD["pelco-d"]
    address: int = Field(1, ge=0, le=255, description="As set on the head's switches.")
    replies: Literal["auto", "always", "never"] = Field(
        "auto",
        description="`always`: the head must report its position. `auto`: it must at least "
        "acknowledge commands. `never`: it is taken on trust, even if it is dead.",
    )
    zoom_by: Literal["position", "magnification"] = Field(
        "position", description="Zoom by `position` (`4F`), or by `magnification` (`5F`)."
    )
    zoom_limit: float | None = Field(
        None,
        ge=1,
        le=1000,
        description="The head's own zoom limit, digital zoom included, which position 65535 "
        "stands for. Without it, the camera's `zoom`.",
    )
    gap_s: float = Field(PELCO_GAP_S, ge=0, le=0.5, description="The pause after each command.")
    reply_s: ReplyTime = 0.15


def _framing(received: bytearray) -> int:
    """Nothing is escaped, so slide on to an answer whose sum fits.

    The sum alone would not do: an adapter's echo of the question has a good one too.
    """
    if received[0] != 0xFF:
        return -1
    if len(received) < _FRAME:
        return 0
    fits = received[3] in _ANSWER.values() and sum(received[1:6]) % 256 == received[6]
    return _FRAME if fits else -1


def _receipt_framing(command: bytes, received: bytearray) -> int:
    """A receipt, or an adapter's echo of `command`, which can begin like one."""
    if received[0] != 0xFF:
        return -1
    if command.startswith(received[:_FRAME]):
        return _FRAME if len(received) >= _FRAME else 0
    if len(received) < _RECEIPT:
        return 0
    fits = received[1] == command[1] and received[3] == (command[-1] + received[2]) % 256
    return _RECEIPT if fits else -1


def _full_turn(axis: Axis) -> int:
    return round(360 * axis.units_per_deg)


class PelcoD(LineDriver[Settings]):
    settings_table = Settings
    drives_zoom = True

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        self._axes = (profile.pan, profile.tilt)
        for name, axis in zip(("pan", "tilt"), self._axes, strict=True):
            if not 1 <= _full_turn(axis) <= 0x10000 or axis.max_deg - axis.min_deg > 360:
                raise InputError(
                    source_of(profile),
                    f"{name} does not fit Pelco-D, which counts one turn in 16 bits. "
                    "Set units_per_deg = 100 and a travel of at most 360 degrees.",
                )
        check_lens_units(profile, _MOST)
        if profile.lens and profile.lens.max_zoom > (settings.zoom_limit or math.inf):
            raise InputError(
                source_of(profile),
                f"zooms to {profile.lens.max_zoom:g}×, past driver.zoom_limit "
                f"({settings.zoom_limit:g}). Lower the camera's zoom.",
            )
        self._zoom_go, self._zoom_ask = _ZOOM[settings.zoom_by]
        self._zoom_sent, self._zoom_probes = 1.0, 0
        self.senses_zoom = False
        self.line = SerialLine(port, settings.baud)
        self._who = f"Pelco-D head {settings.address}"
        self._answers = settings.replies == "always"
        self._free_at = -math.inf
        self._pans_heard = 0
        self._latest = (_STOP, 0)  # the command that is safe to repeat

    @property
    def confirms_position(self) -> bool:
        return self._answers

    @property
    def longest_call_s(self) -> float:
        questions = 3  # pan, tilt and zoom
        return questions * self.exchange_s(self.settings.gap_s + self.settings.reply_s, 3 * _FRAME)

    def prepare(self) -> None:
        self._zoom_probes, self._latest = 0, (_STOP, 0)
        if self.settings.replies == "never":
            return
        self._pans_heard = 0
        if any(self._read_position() for _ in range(TRIES)):
            self._answers = True
            return
        if self._pans_heard:
            raise self._too_hurried()
        if self._answers:
            raise self.no_reply(self._who)
        receipts = []
        for _ in range(TRIES):  # for two in a row, as pan and tilt will be
            receipts.append(self._acknowledges())
            if receipts[-1] and self._acknowledges():
                self._answers = self._read_position() is not None  # a self-test may have ended
                return
        if any(receipts):
            raise self._too_hurried()
        raise NoReplyError(
            f"{self.no_reply(self._who)} If this head never answers, use the profile "
            'pelco-d-silent, or give the camera driver = { replies = "never" }.'
        )

    def _too_hurried(self) -> NoReplyError:
        return NoReplyError(
            f"No reply from {self._who} on {self.port} to the second of two commands. "
            f"Raise driver.gap_s, which is {self.settings.gap_s:g} s."
        )

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        for opcode, axis, angle_deg in zip(_GO, self._axes, target.angles, strict=True):
            units = whole_units(axis, angle_deg) % _full_turn(axis)
            if self.is_due(opcode, units):
                self._send(opcode, units)
                self._latest = (opcode, units)
        if lens := self.profile.lens:
            self._zoom_sent = target.zoom
            if self.is_due(self._zoom_go, units := self._zoom_units(lens, target.zoom)):
                self._send(self._zoom_go, units)

    def position(self) -> Pose | None:
        if self.settings.replies == "never":
            return None
        if not self._answers:
            self.note_reply(self._who, self._acknowledges())
            return None
        found = self._read_position()
        self.note_reply(self._who, found is not None)
        return found

    def halt(self) -> None:
        self._latest = (_STOP, 0)
        self._send(_STOP)
        for opcode in (*_GO, self._zoom_go):
            self.forget(opcode)

    def _send(self, opcode: int, value: int = 0) -> bytes:
        time.sleep(max(self._free_at - time.monotonic(), 0.0))
        body = bytes([self.settings.address, 0, opcode]) + value.to_bytes(2)
        self.line.discard()
        self.line.write(frame := b"\xff" + body + bytes([sum(body) % 256]))
        # Two wires carry one speaker at a time: leave room for the head's receipt.
        self._free_at = self.line.quiet_at + max(self.settings.gap_s, 5 * self.line.byte_s)
        return frame

    def _acknowledges(self) -> bool:
        """Repeat the latest command, and listen for its receipt."""
        framing = partial(_receipt_framing, self._send(*self._latest))
        within_s = self.settings.reply_s + _RECEIPT * self.line.byte_s
        return any(len(frame) == _RECEIPT for frame in self.line.frames(framing, within_s))

    def _read_position(self) -> Pose | None:
        angles = []
        for question, axis in zip(_ASK, self._axes, strict=True):
            units = self._ask(question)
            if units is None:
                return None
            self._pans_heard += question == _ASK[0]
            middle_deg = (axis.min_deg + axis.max_deg) / 2
            angles.append(middle_deg + math.remainder(axis.to_deg(units) - middle_deg, 360))
        zoom = self._read_zoom(self.profile.lens) if self.profile.lens else 1.0
        return None if zoom is None else Pose(angles[0], angles[1], zoom)

    def _read_zoom(self, lens: Lens) -> float | None:
        """Some heads report their angles and not their zoom, so ask those only a few times."""
        if not self.senses_zoom and self._zoom_probes >= TRIES:
            return self._zoom_sent
        self._zoom_probes += 1
        if (units := self._ask(self._zoom_ask)) is None:
            return None if self.senses_zoom else self._zoom_sent
        self.senses_zoom = True
        if per_zoom := self._units_per_zoom(lens):
            return max(units / per_zoom, 1.0)
        return lens.to_zoom(units, _MOST)

    def _zoom_units(self, lens: Lens, zoom: float) -> int:
        if not (per_zoom := self._units_per_zoom(lens)):
            return round(lens.to_units(zoom, _MOST))
        if zoom <= 1 and self.settings.zoom_by == "position":
            return 0  # the wide end on any maker's scale
        return min(round(zoom * per_zoom), _MOST)

    def _units_per_zoom(self, lens: Lens) -> float | None:
        """Pelco's own numbers are in proportion to magnification. None: the curve gives them."""
        if self.settings.zoom_by == "magnification":
            return 100
        return None if lens.curve else _MOST / (self.settings.zoom_limit or lens.max_zoom)

    def _ask(self, question: int) -> int | None:
        self._send(question)
        within_s = self.settings.reply_s + _FRAME * self.line.byte_s
        for frame in self.line.frames(_framing, within_s):
            if frame[1] == self.settings.address and frame[3] == _ANSWER[question]:
                return int.from_bytes(frame[4:6])
        return None


DRIVER = PelcoD
