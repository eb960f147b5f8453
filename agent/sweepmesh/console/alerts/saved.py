"""What outlasts a restart: the unsent alerts, and the problems whose end is still to be told."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError, field_validator

from sweepmesh.console.alerts.backlog import Waiting
from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes

FILE = "~alerts.json"  # no camera's id can hold a ~
_MAX_BYTES = 2**24
_LAST_DATE = 2**33


class Saved(BaseModel):
    format: Literal[1]
    waiting: dict[str, list[Waiting]] = {}  # by address file
    # By [[notify]] table and concern: the places that were named.
    told: dict[str, dict[str, list[str]]] = {}

    @field_validator("waiting")
    @classmethod
    def _check_dates(cls, waiting: dict[str, list[Waiting]]) -> dict[str, list[Waiting]]:
        if not all(0 <= w.message.made_at < _LAST_DATE for ws in waiting.values() for w in ws):
            raise ValueError("a date is out of range")
        return waiting


def load(path: Path) -> Saved:
    """A file that cannot be read is set aside, and never stops the alerts."""
    if os.path.exists(path):
        with suppress(InputError, ValidationError):
            return Saved.model_validate_json(read_bytes(path, _MAX_BYTES))
        aside = path.with_name(f"{path.name}.unread-{int(time.time())}")
        with suppress(OSError):
            path.rename(aside)
        logging.warning(
            "%s is damaged or from a later version, so any alerts in it will not be sent. "
            "It is kept as %s.",
            *(path, aside.name),
        )
    return Saved(format=1)
