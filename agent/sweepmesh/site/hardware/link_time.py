"""The time that a head's link needs, from its [driver] keys.

A planner must know it without importing a driver, so the drivers take these defaults from here.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

POLL_S = 0.5  # between two questions to a head about its position

BAUD = {"pelco-d": 9600, "visca": 9600, "dynamixel": 57600, "maestro": 57600}
# The only figure that a known driver uses. A head with no buffer misses a command that comes
# sooner, and it is always the tilt: tests/benchmarks/heads.py measures that, and what it costs.
# The only figure found in another driver. `pelco_gaps` in the benchmarks measures what it costs.
PELCO_GAP_S = 0.08
VISCA_MESSAGE_S = 0.02  # one video field
_TURNAROUND_S = 0.005  # from a question's last byte to its answer's first; a guess
_BITS_PER_BYTE = 10


class LinkTime(NamedTuple):
    move_s: float = 0.0  # to send one target for every axis
    poll_s: float = 0.0  # to ask every axis where it is


def link_time(protocol: str, driver: Mapping[str, Any], zooms: bool) -> LinkTime:
    """A value that the driver will refuse, with its own message, counts as the default here."""

    def number(key: str, default: float, low: float = 0, high: float = 1) -> float:
        value = driver.get(key)
        return value if isinstance(value, int | float) and low <= value <= high else default

    if protocol not in BAUD:
        return LinkTime()
    byte_s = _BITS_PER_BYTE / number("baud", BAUD[protocol], 300, 4_500_000)
    if protocol == "pelco-d":
        command_s = 7 * byte_s + max(number("gap_s", PELCO_GAP_S, high=0.5), 5 * byte_s)
        question_s = max(command_s, 14 * byte_s + _TURNAROUND_S)
        asks = driver.get("replies") != "never"
        return LinkTime((2 + zooms) * command_s, asks * (2 + zooms) * question_s)
    if protocol == "visca":
        byte_s *= driver.get("link", "serial") == "serial"
        message_s = (1 + zooms) * number("message_s", VISCA_MESSAGE_S)
        # A camera that queues moves needs a cancel before each one.
        pauses_s = 2 * number("cancel_pause_s", 0.0)
        return LinkTime(
            message_s + (19 + 12 * zooms) * byte_s + pauses_s,
            message_s + (17 + 12 * zooms) * byte_s,
        )
    move_bytes, poll_bytes = (32, 58) if protocol == "dynamixel" else (28, 14)
    return LinkTime(move_bytes * byte_s, poll_bytes * byte_s + 2 * _TURNAROUND_S)
