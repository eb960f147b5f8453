"""What a console has heard from one camera."""

import math
from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from sweepmesh.console.health.dropouts import FLAPPING_FROM, Cause, Dropouts
from sweepmesh.console.health.planned import PlannedStrip
from sweepmesh.mqtt.messages.presence import Twin
from sweepmesh.mqtt.messages.state import DROPOUT_WINDOW_S, CameraStatus, EdgeState, Reason, State
from sweepmesh.site.intervals import Interval, difference


class Status(StrEnum):
    """`cameras.ID.status`: what a camera says of itself, or what its silence means."""

    SWEEPING = "sweeping"
    STARTING = "starting"
    HELD = "held"
    PARKED = "parked"
    STOPPED = "stopped"
    FAULT = "fault"
    OUT = "out"  # because of its pictures, or for a reason that a later version added
    OFFLINE = "offline"
    UNKNOWN = "unknown"

    @classmethod
    def of(cls, state: State) -> "Status":
        if state.status == CameraStatus.SWEEPING:
            return cls.SWEEPING
        return next((cls(reason) for reason in _OWN_STATUS if reason == state.reason), cls.OUT)


_OWN_STATUS = (Reason.STARTING, Reason.HELD, Reason.PARKED, Reason.STOPPED, Reason.FAULT)
_WORKING = (Status.SWEEPING, Status.HELD, Status.PARKED)


class Aged(NamedTuple):
    """A part of a strip, and the longest that any of it had waited when a state was sent."""

    from_m: float
    to_m: float
    age_s: float
    measured: bool


@dataclass(slots=True)
class CameraRecord:
    status: Status = Status.UNKNOWN
    last_status: Status = Status.SWEEPING  # before it became unknown; sweeping is no news
    status_at: float = -math.inf  # when `last_status` began
    state: State | None = None  # the latest, even if it was retained
    strips: dict[str, EdgeState] = field(default_factory=dict)  # of that state, by key
    # Its extra and declined ground, by the key of our strip that holds it, from the first end.
    extra: dict[str, list[Aged]] = field(default_factory=dict)
    declined: dict[str, list[Interval]] = field(default_factory=dict)
    received_at: float = -math.inf  # when that state came
    sent_at: float | None = None  # not known of a retained one, until `last_words.py` dates it
    heard_at: float | None = None  # when its last live state came
    due_at: float = math.inf  # if it is silent until then, it is offline
    awaited: bool = False  # it was alive when we stopped hearing, and has not been heard since
    earlier_instance: str | None = None
    dropouts: Dropouts = field(default_factory=Dropouts)
    twin: Twin | None = None
    twin_at: float = -math.inf
    sightings: int = 0

    @property
    def online(self) -> bool:
        return self.status not in (Status.UNKNOWN, Status.OFFLINE, Status.STOPPED)

    @property
    def gone(self) -> bool:
        return self.last_status in (Status.OFFLINE, Status.STOPPED)

    @property
    def live_state(self) -> State | None:
        """Its state, unless that was only retained or the camera is known to be gone."""
        return None if self.heard_at is None or self.gone else self.state

    @property
    def patrols(self) -> bool:
        """Unlike its status, this stands while we have no broker."""
        return self.last_status == Status.SWEEPING and self.heard_at is not None

    @property
    def detail(self) -> str:
        return self.state.detail if self.state and self.online else ""

    @property
    def sends_no_ages(self) -> bool:
        """True of a node of the first release."""
        return any(said.ages is None for said in self.strips.values())

    def report_on(self, planned: PlannedStrip) -> EdgeState | None:
        """None if it says nothing of this strip, or means other ground by the same key."""
        said = self.strips.get(planned.strip.key)
        return said if said and said.shape in planned.shapes else None

    def extra_on(self, key: str) -> list[Interval]:
        """What it covers of a strip beyond its reach."""
        if not self.patrols:
            return []
        extra = [(part.from_m, part.to_m) for part in self.extra.get(key, ())]
        return difference(extra, self.declined.get(key, ()))

    def note_dropout(self, state: State, now: float) -> None:
        """Call with each live state, before it is stored."""
        last, status = self.state, Status.of(state)
        fault = state.detail if status == Status.FAULT else state.last_fault
        self.dropouts.last_fault = fault or self.dropouts.last_fault
        if last is None or self.heard_at is None:
            return
        if status == Status.FAULT and self.last_status in _WORKING:
            self.dropouts.add(Cause.HEAD, now)
        if state.instance == last.instance:
            return
        # Two nodes with one id speak by turns at first, and that is no restart.
        twins, self.earlier_instance = state.instance == self.earlier_instance, last.instance
        if self.last_status == Status.OFFLINE:
            self.dropouts.blame_restart()
        elif not twins and self.last_status != Status.STOPPED:
            self.dropouts.add(Cause.RESTART, now)

    @property
    def has_dropped_out(self) -> bool:
        """Ever, as far as we know. It is quick to tell, and spares most cameras the count."""
        return bool(self.dropouts or (self.state and self.state.dropouts))

    def count_dropouts(self, now: float) -> Counter[Cause]:
        return self.dropouts.count(now, self._reported_dropouts(now))

    def flapping(self, now: float) -> bool:
        return self.has_dropped_out and self.count_dropouts(now).total() >= FLAPPING_FROM

    def _reported_dropouts(self, now: float) -> int:
        recent = self.heard_at is not None and now - self.heard_at < DROPOUT_WINDOW_S
        return self.state.dropouts if self.state and recent else 0
