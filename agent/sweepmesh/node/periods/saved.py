"""The choice of period that a node keeps across restarts."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode, encode
from sweepmesh.mqtt.messages.state import PeriodChoice
from sweepmesh.node.periods.choices import NO_CHOICE
from sweepmesh.site.model import Site


@dataclass
class _Saved:
    format: Literal[1]
    choice: PeriodChoice


class PeriodFile:
    """With no folder, nothing is kept. Its methods block."""

    def __init__(self, state_dir: Path | None, camera_id: str) -> None:
        self._path = state_dir and state_dir / f"{camera_id}~period.json"
        self._log = logging.getLogger(f"sweepmesh.{camera_id}")

    def read(self) -> PeriodChoice:
        """If the file is lost, the other cameras tell."""
        with suppress(InputError, BadMessage):
            if self._path:
                return decode(_Saved, read_bytes(self._path, MAX_MESSAGE_BYTES)).choice
        return NO_CHOICE

    def site_to_start_in(self, site: Site) -> Site:
        period = self.read().period
        return site.during(period) if period in site.period_ids else site

    def write(self, choice: PeriodChoice) -> None:
        try:
            if self._path:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path, encode(_Saved(1, choice)))
        except OSError as error:
            words = "Cannot save %s: %s. After a restart, the other cameras must tell the period."
            self._log.warning(words, self._path, error.strerror)
