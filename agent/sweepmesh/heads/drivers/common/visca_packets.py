"""How VISCA frames its packets and spells its numbers."""

import struct

NUMBER_CHAIN = b"\x88\x30\x01\xff"
ALONE = b"\x88\x30\x02\xff"  # its answer from a chain of one
LONGEST_PACKET = 16
PREFIX = struct.Struct(">HHI")  # Sony's: kind, length, sequence number
LENGTH = struct.Struct(">H")
_FIRST = 1  # the number of a reset
COMMAND, INQUIRY, REPLY, CONTROL, CONTROL_REPLY = 0x0100, 0x0110, 0x0111, 0x0200, 0x0201
RESET, BAD_SEQUENCE = b"\x01", b"\x0f\x01"


def bare_framing(received: bytearray) -> int:
    if received[0] != ALONE[0] and (received[0] < 0x90 or received[0] & 0x0F):  # not for us
        return -1
    end = received.find(0xFF, 0, LONGEST_PACKET)
    if max(received[1 : end if end > 0 else None], default=0) & 0x80:  # its end was lost
        return -1
    return end + 1 if end > 0 or len(received) < LONGEST_PACKET else -1


def sony_framing(received: bytearray) -> int:
    if len(received) < PREFIX.size:
        return 0
    kind, length, _ = PREFIX.unpack_from(received)
    whole = 0 < length <= min(len(received) - PREFIX.size, LONGEST_PACKET)
    return PREFIX.size + length if kind in (REPLY, CONTROL, CONTROL_REPLY) and whole else -1


def length_framing(received: bytearray) -> int:
    """Each packet follows two bytes of length, which count themselves."""
    if len(received) < LENGTH.size:
        return 0
    (length,) = LENGTH.unpack_from(received)
    if not LENGTH.size < length <= LENGTH.size + LONGEST_PACKET:
        return -1
    return length if len(received) >= length else 0


class Counter:
    """Sony's sequence numbers. Some cameras go deaf past a number, until the count is reset."""

    def __init__(self, fixed: int | None) -> None:
        self._fixed = fixed
        self._number = _FIRST
        self._highest_answered = 0
        self._silences = 0  # past that number, each followed by a reset

    def restart(self) -> int:
        """The number for a reset."""
        self._number = _FIRST
        return self._number if self._fixed is None else self._fixed

    def next(self) -> int:
        self._number = (self._number + 1) % 2**32
        return self._number if self._fixed is None else self._fixed

    @property
    def is_used_up(self) -> bool:
        """Whether to reset before the next message. One silence may be only a lost datagram."""
        return self._silences >= 2 and self._number >= self._highest_answered

    def note_answer(self) -> None:
        if self._number > self._highest_answered:
            self._highest_answered, self._silences = self._number, 0

    def note_silence(self) -> bool:
        """Whether the number may be the cause, so that a reset is worth trying."""
        suspect = self._fixed is None and _FIRST < self._highest_answered < self._number
        self._silences += suspect
        return suspect


def to_nibbles(number: int, count: int) -> bytes:
    return bytes(number >> 4 * n & 0xF for n in reversed(range(count)))


def from_nibbles(nibbles: bytes) -> int:
    number = sum(nibble << 4 * n for n, nibble in enumerate(reversed(nibbles)))
    return number - (16 ** len(nibbles) if nibbles[0] & 8 else 0)
