"""What a node keeps across restarts: its boot counter, cuts, ages and odometer."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode, encode
from sweepmesh.mqtt.messages.fields import Count, Fraction
from sweepmesh.mqtt.messages.state import State

FIRST_SAVE_S = 5.0
SAVE_S = 60.0  # between writes, to spare the card
IDLE_SAVE_S = 3600.0  # the same, while only the odometer changes


@dataclass
class SavedState:
    format: Literal[1] = 1
    boots: Count = 0
    positions: dict[str, Fraction] = field(default_factory=dict)
    last_state: State | None = field(default=None, compare=False)  # its ages change all the time


class StateFile:
    """With no folder, nothing is kept."""

    def __init__(self, folder: Path | None, camera_id: str, log: logging.Logger) -> None:
        self._path = folder and folder / f"{camera_id}.json"
        self._log = log
        self._failing = False
        self.saved = self._read()

    def _read(self) -> SavedState:
        try:
            if self._path and self._path.exists():
                return decode(SavedState, read_bytes(self._path, MAX_MESSAGE_BYTES))
        except (BadMessage, InputError, OSError) as error:
            self._log.warning("Cannot use %s (%s). Starting afresh.", self._path, error)
        return SavedState()

    def write(self, saved: SavedState) -> None:
        """Blocks. A disk that is full or read-only is a warning, given once."""
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, encode(saved))
        except OSError as error:
            if not self._failing:
                self._log.warning(
                    "Cannot save %s: %s. The patrol goes on; after a restart the cuts are "
                    "negotiated afresh. Check the disk.",
                    self._path,
                    error.strerror,
                )
            self._failing = True
        else:
            self.saved, self._failing = saved, False
