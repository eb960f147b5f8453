"""Something that is wrong with a fleet, in words and by kind."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """What a problem or an event is about."""

    BROKER = "broker"
    STALL = "stall"  # of the console's own process
    CONSOLE = "console"  # such as its alerts, or its record
    SPARE = "spare"
    SPLIT = "split"
    CAMERA = "camera"
    FLAPPING = "flapping"
    STEERED = "steered"  # by somebody else, or by the dome itself
    PICTURE = "picture"  # a camera is blind, or has been moved
    TWIN = "twin"
    GROUND = "ground"
    UNCHECKED = "unchecked"
    STAND_IN = "stand-in"
    NEED = "need"
    LATE = "late"
    MISMATCH = "mismatch"
    REVISION = "revision"
    PERIOD = "period"
    CLOCK = "clock"
    UNLISTED = "unlisted"
    SURVEY = "survey"
    RESULT = "result"
    SIGHTING = "sighting"
    SITE = "site"


class Problem(NamedTuple):
    kind: Kind
    text: str
