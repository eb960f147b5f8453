"""What has happened to a fleet lately, in sentences. The verdict never reads this."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.verdict import Kind, Problem
from sweepmesh.console.health.wording import describe_status
from sweepmesh.mqtt.messages.sightings import Alert

MAX_EVENTS = 200
LASTING_S = 2.0  # a problem that ends sooner was a handover or a push, and is no event


class Level(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


_STATUS_LEVELS = {
    Status.STOPPED: Level.WARNING,
    Status.OUT: Level.WARNING,
    Status.FAULT: Level.ALARM,
    Status.OFFLINE: Level.ALARM,
}
# The problems that are logged once they have lasted, and the words for their end.
_TRACKED = {
    Kind.GROUND: (Level.ALARM, "The lost ground is watched again."),
    Kind.SPARE: (Level.WARNING, "Every camera has a spare broker again."),
    Kind.SPLIT: (Level.WARNING, "All neighbours have a broker in common again."),
    Kind.LATE: (Level.WARNING, "No ground is late now."),
    Kind.MISMATCH: (Level.WARNING, "All agree about the site again."),
    Kind.REVISION: (Level.WARNING, "All cameras run the revision that is shown."),
    Kind.UNLISTED: (Level.WARNING, "The site lists every camera again."),
    Kind.SURVEY: (Level.WARNING, "The survey is no longer missing."),
}


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    time: float  # by the observer's wall clock
    level: Level
    kind: Kind
    camera: str | None
    text: str
    alert: dict[str, Any] | None = None


class EventLog:
    """The newest `MAX_EVENTS`, oldest first."""

    def __init__(self, wall_clock: Callable[[], float] = time.time) -> None:
        self._wall_clock = wall_clock
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._problem_since: dict[Kind, float] = {}
        self._logged: set[Kind] = set()

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    def __len__(self) -> int:
        return len(self._events)

    def after(self, seq: int) -> list[Event]:
        return [event for event in self._events if event.seq > seq]

    def add(
        self,
        level: Level,
        kind: Kind,
        text: str,
        camera_id: str | None = None,
        alert: dict[str, Any] | None = None,
    ) -> None:
        seq = self._events[-1].seq + 1 if self._events else 1
        self._events.append(Event(seq, self._wall_clock(), level, kind, camera_id, text, alert))

    def add_status(self, camera_id: str, status: Status, detail: str) -> None:
        text = describe_status(camera_id, status, detail)
        self.add(_STATUS_LEVELS.get(status, Level.INFO), Kind.CAMERA, text, camera_id)

    def add_alert(self, camera_id: str, alert: Alert) -> None:
        text = f"{camera_id} saw: {alert.label}"
        if alert.edge is not None and alert.along_m is not None:
            text += f", {alert.along_m:.0f} m along {alert.edge}"
            if (alert.off_edge_m or 0) >= 1:
                text += f", {alert.off_edge_m:.0f} m to its side"
        self.add(Level.ALARM, Kind.SIGHTING, f"{text}.", camera_id, asdict(alert))

    def track(self, problems: Iterable[Problem], now: float) -> None:
        """Given all the present problems, log those that have lasted, and those that have ended."""
        texts = {problem.kind: problem.text for problem in problems}
        for kind, (level, ended) in _TRACKED.items():
            if kind not in texts:
                self._problem_since.pop(kind, None)
                if kind in self._logged:
                    self._logged.remove(kind)
                    self.add(Level.INFO, kind, ended)
                continue
            since = self._problem_since.setdefault(kind, now)
            if kind not in self._logged and now - since >= LASTING_S:
                self._logged.add(kind)
                self.add(level, kind, texts[kind])
