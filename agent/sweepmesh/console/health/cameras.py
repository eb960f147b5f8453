"""What a console has heard from one camera."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from sweepmesh.mqtt.messages.presence import Twin
from sweepmesh.mqtt.messages.state import CameraStatus, EdgeState, Reason, State


class Status(StrEnum):
    """`cameras.ID.status`: what a camera says of itself, or what its silence means."""

    SWEEPING = "sweeping"
    STARTING = "starting"
    HELD = "held"
    PARKED = "parked"
    STOPPED = "stopped"
    FAULT = "fault"
    OUT = "out"  # for a reason that a later version added
    OFFLINE = "offline"
    UNKNOWN = "unknown"

    @classmethod
    def of(cls, state: State) -> "Status":
        if state.status == CameraStatus.SWEEPING:
            return cls.SWEEPING
        return next((cls(reason) for reason in Reason if reason == state.reason), cls.OUT)


@dataclass(slots=True)
class CameraRecord:
    status: Status = Status.UNKNOWN
    last_status: Status = Status.SWEEPING  # before it became unknown; sweeping is no news
    state: State | None = None  # the latest, even if it was retained
    edges: dict[str, EdgeState] = field(default_factory=dict)  # of that state, by key
    received_at: float = -math.inf  # when that state came
    heard_at: float | None = None  # when its last live state came
    twin: Twin | None = None
    twin_at: float = -math.inf
    sightings: int = 0

    @property
    def online(self) -> bool:
        return self.status not in (Status.UNKNOWN, Status.OFFLINE, Status.STOPPED)

    @property
    def live_state(self) -> State | None:
        """Its state, unless that was only retained or the camera is known to be gone."""
        gone = self.heard_at is None or self.last_status in (Status.OFFLINE, Status.STOPPED)
        return None if gone else self.state

    @property
    def detail(self) -> str:
        return self.state.detail if self.state and self.online else ""

    @property
    def sends_no_ages(self) -> bool:
        """True of a node of the first release."""
        return any(edge.ages is None for edge in self.edges.values())
