"""What the record holds. Times are whole seconds since 1970, and hours are those of UTC."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400

_MINUTES = struct.Struct("<60I")
_LARGEST = 2**32 - 1
NO_SURVEY = -1.0  # the cover of a place until a console has the survey


class Second(IntEnum):
    """What is known of one place in one second."""

    NONE = 0  # nothing was recording, or the place had no need then
    IN_TIME = 1
    NOT_KNOWN = 2
    LATE = 3


class EventKind(StrEnum):
    ACTION = "action"  # an operator's
    PUSH = "push"
    PERIOD = "period"
    SIGHTING = "sighting"
    CLOCK = "clock"


class Terms(NamedTuple):
    """A place, and what it was judged by. A push or a period may give it other terms."""

    id: str
    name: str
    max_wait_s: float  # 0 while a site with no needs has no planned lap
    lap_s: float  # the planned lap that this comes from; 0 if it is a need
    cover: float  # the share of the place that the plan covers, or `NO_SURVEY`


class CameraFacts(NamedTuple):
    id: str
    name: str
    simulated: bool
    believed: bool  # it cannot confirm where it looks


class OutageRow(NamedTuple):
    start: int
    end: int
    ended: bool  # if not, it was still going on when the record stopped following it
    cause: str
    cameras: list[str]
    detail: str
    covered_by: list[str]
    unwatched: list[str]  # these two are the ids of places
    late: list[str]


class EventRow(NamedTuple):
    at: int
    kind: str  # an EventKind
    cameras: list[str]
    words: str
    place: str | None = None
    x_m: float | None = None
    y_m: float | None = None
    times: int = 1  # more for the sightings of a flood


@dataclass(slots=True)
class PlaceHour:
    seconds: bytearray = field(default_factory=lambda: bytearray(HOUR_S))  # each a `Second`
    # Each minute's longest wait, in tenths of a second.
    waits: list[int] = field(default_factory=lambda: [0] * 60)
    worst_at: tuple[float, float] | None = None  # where the longest of all was

    def pack(self) -> bytes:
        return zlib.compress(_pack_minutes(self.waits) + self.seconds)

    @classmethod
    def unpack(cls, packed: bytes) -> "PlaceHour":
        data = zlib.decompress(packed)
        return cls(bytearray(data[_MINUTES.size :]), list(_MINUTES.unpack_from(data)))


@dataclass(slots=True)
class CameraHour:
    moves: list[int] = field(default_factory=lambda: [0] * 60)  # in each minute
    odometer: int = 0  # its last reading

    def pack(self) -> bytes:
        return zlib.compress(_pack_minutes(self.moves))

    @classmethod
    def unpack(cls, packed: bytes) -> "CameraHour":
        return cls(list(_MINUTES.unpack(zlib.decompress(packed))))


def _pack_minutes(numbers: Sequence[int]) -> bytes:
    return _MINUTES.pack(*(min(number, _LARGEST) for number in numbers))


@dataclass
class Batch:
    """Rows to write together. Each replaces any earlier row with its key.

    The first part of each key is the *run*: one process, between jumps of its wall clock. So
    where the clock goes back, the two passes through the same hour are both kept.
    """

    site: str
    recorded: dict[tuple[int, int], int] = field(default_factory=dict)  # run and start: its end
    places: dict[tuple[int, int, Terms], PlaceHour] = field(default_factory=dict)  # by the hour
    cameras: dict[tuple[int, int, CameraFacts], CameraHour] = field(default_factory=dict)
    outages: dict[tuple[int, int], OutageRow] = field(default_factory=dict)  # by their number
    events: dict[tuple[int, int], EventRow] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(len(rows) for rows in vars(self).values() if isinstance(rows, dict))

    def add(self, newer: "Batch") -> None:
        self.recorded |= newer.recorded
        self.places |= newer.places
        self.cameras |= newer.cameras
        self.outages |= newer.outages
        self.events |= newer.events
