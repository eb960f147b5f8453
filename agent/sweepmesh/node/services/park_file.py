"""The record on a node's disk of whether it is parked."""

import logging
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode, encode
from sweepmesh.mqtt.messages.commands import ParkRecord
from sweepmesh.node.machine_clock import machine_boot, seconds_since


def park_record(detail: str, left_s: float | None, now: float, number: int = 0) -> ParkRecord:
    return ParkRecord(1, True, detail, left_s, machine_boot(), now, number)


def time_left_s(record: ParkRecord, now: float) -> float | None:
    """A Pi cannot tell how long it was off, so that time does not count towards a park."""
    served_s = seconds_since(record.machine_boot, record.clock_s, now) or 0.0
    return None if record.left_s is None else record.left_s - served_s


class ParkFile:
    """With no folder, nothing is kept."""

    def __init__(self, state_dir: Path | None, camera_id: str) -> None:
        self._path = state_dir and state_dir / f"{camera_id}~parked.json"  # no id can hold a ~
        self._log = logging.getLogger(f"sweepmesh.{camera_id}")

    def read(self) -> ParkRecord | None:
        try:
            if not (self._path and self._path.is_file()):
                return None
        except OSError:
            return None
        try:
            return decode(ParkRecord, read_bytes(self._path, MAX_MESSAGE_BYTES))
        except (BadMessage, InputError) as error:
            self._log.warning("Cannot use %s (%s).", self._path, error)
            return ParkRecord(1, True, "It may have been parked: its record is damaged. Resume it.")

    def write(self, record: ParkRecord) -> str | None:
        """Blocks. Returns why it is not saved, or None if it is."""
        if self._path is None:
            return "it runs without --state-dir"
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, encode(record))
        except OSError as error:
            with suppress(OSError):
                self._path.unlink()  # it would overrule the broker's newer record
            return f"it cannot write to its state folder ({error.strerror})"
        return None
