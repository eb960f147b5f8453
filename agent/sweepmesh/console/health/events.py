"""What has happened to a fleet lately, in sentences. The verdict never reads this."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.pictures import describe_picture
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.health.verdict import Verdict
from sweepmesh.console.health.wording import describe_alert, describe_flapping, describe_status
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.site.model import Site

MAX_EVENTS = 200
LASTING_S = 2.0  # a problem that ends sooner was a handover or a push, and is no event
CHANGED_S = 5.0  # a loss of ground that has grown or shrunk is logged again once it is so steady
STEADY_S = 30.0  # while a camera flaps, only a change that lasts so long is news
STALLS_APART_S = 60.0  # for short ones, which an overloaded machine has again and again
LONG_STALL_S = 5.0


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
_WHILE_FLAPPING = (Status.OFFLINE, Status.FAULT, Status.STARTING, Status.SWEEPING)
# The problems that are logged once they have lasted, and the words for their end.
_TRACKED = {
    Kind.GROUND: (Level.ALARM, "The lost ground is watched again."),
    Kind.PICTURE: (Level.ALARM, "No camera says that it is blind or moved now."),
    Kind.STAND_IN: (Level.WARNING, "No camera has to stand in for others now."),
    Kind.RESULT: (Level.WARNING, "All cameras run one survey again."),
    Kind.SPARE: (Level.WARNING, "Every camera has a spare broker again."),
    Kind.CONSOLE: (Level.WARNING, "The trouble with the alerts or the record is over."),
    Kind.SPLIT: (Level.WARNING, "All neighbours have a broker in common again."),
    Kind.NEED: (Level.WARNING, "Every need is met again."),
    Kind.LATE: (Level.WARNING, "No ground is late now."),
    Kind.MISMATCH: (Level.WARNING, "All agree about the site again."),
    Kind.REVISION: (Level.WARNING, "All cameras run the revision that is shown."),
    Kind.PERIOD: (Level.WARNING, "All cameras are in one period again."),
    Kind.CLOCK: (Level.WARNING, "A camera knows the time again."),
    Kind.UNLISTED: (Level.WARNING, "The site lists every camera again."),
    Kind.SURVEY: (Level.WARNING, "The survey is no longer missing."),
}
# Their words give figures, which change while the problem lasts.
_MEASURED = (Kind.GROUND, Kind.STAND_IN, Kind.PICTURE)


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    time: float  # by the observer's wall clock
    level: Level
    kind: Kind
    camera: str | None
    text: str
    alert: dict[str, Any] | None = None


@dataclass(slots=True)
class _Course:
    """How one kind of problem has gone."""

    since: float
    text: str | None  # None while it is absent
    text_since: float
    logged: str | None = None


class EventLog:
    """The newest `MAX_EVENTS`, oldest first."""

    def __init__(self, wall_clock: Callable[[], float] = time.time) -> None:
        self._wall_clock = wall_clock
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._problems: dict[Kind, _Course] = {}
        self._statuses: dict[str, Status] = {}  # as the log last gave them
        self._flapping: set[str] = set()
        self._stall_at = -math.inf
        self._in_outage = False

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

    def begin_outage(self, problem: str) -> None:
        if not self._in_outage:
            self._in_outage = True
            self.add(Level.ALARM, Kind.BROKER, f"{problem} The cameras patrol without it.")

    def end_outage(self) -> None:
        if self._in_outage:
            self._in_outage = False
            self.add(Level.INFO, Kind.BROKER, "The broker is back.")

    def add_stall(self, length_s: float, now: float) -> None:
        if length_s >= LONG_STALL_S or now - self._stall_at >= STALLS_APART_S:
            self._stall_at = now
            words = f"This program was paused or overloaded, so not live, for {length_s:.0f} s."
            self.add(Level.INFO, Kind.STALL, words)

    def follow_camera(self, camera_id: str, record: CameraRecord, now: float) -> None:
        """Log a change of its status. A camera that flaps gets one event, and not one for each."""
        flapping = record.flapping(now)
        if flapping and camera_id not in self._flapping:
            self._flapping.add(camera_id)
            self.add(
                Level.ALARM, Kind.FLAPPING, describe_flapping(camera_id, record, now), camera_id
            )
        elif not flapping and camera_id in self._flapping:
            self._flapping.remove(camera_id)
            self.add(Level.INFO, Kind.FLAPPING, f"{camera_id} is no longer flapping.", camera_id)
        status, logged = record.last_status, self._statuses.get(camera_id, Status.SWEEPING)
        if status == logged or (status == Status.OUT and describe_picture(camera_id, record)):
            return
        just_a_flap = flapping and status in _WHILE_FLAPPING and logged in _WHILE_FLAPPING
        if not just_a_flap or now - record.status_at >= STEADY_S:
            self._statuses[camera_id] = status
            text = describe_status(camera_id, status, record.detail)
            self.add(_STATUS_LEVELS.get(status, Level.INFO), Kind.CAMERA, text, camera_id)

    def add_alert(self, site: Site, camera_id: str, alert: Alert) -> None:
        text = describe_alert(site, camera_id, alert)
        self.add(Level.ALARM, Kind.SIGHTING, text, camera_id, asdict(alert))

    def track(self, verdict: Verdict, now: float) -> None:
        """Log the problems that have lasted, and those that have ended."""
        texts: dict[Kind, str] = {}
        for kind, words in verdict.problems:
            texts[kind] = f"{texts[kind]} {words}" if kind in texts else words
        needs_in_doubt = any(need.met is None for need in verdict.needs)
        changed_s = STEADY_S if self._flapping else CHANGED_S
        for kind, (level, ended) in _TRACKED.items():
            text = texts.get(kind)
            if text is None and kind not in self._problems:
                continue
            if (
                text is None
                and kind == Kind.NEED
                and needs_in_doubt
                and self._problems[kind].logged
            ):
                continue
            course = self._problems.setdefault(kind, _Course(now, text, now))
            if text != course.text:
                course.text, course.text_since = text, now
            steady_s = now - course.text_since
            if text is None:
                # What a flapping camera causes will soon be back, so that is one long problem.
                if course.logged is None or not self._flapping or steady_s >= STEADY_S:
                    del self._problems[kind]
                    if course.logged:
                        self.add(Level.INFO, kind, ended)
            elif course.logged is None:
                if now - course.since >= LASTING_S:
                    course.logged = text
                    self.add(level, kind, text)
            elif kind in _MEASURED and text != course.logged and steady_s >= changed_s:
                course.logged = text
                self.add(level, kind, text)

    def lose_track(self) -> None:
        """We cannot see the fleet, so a problem that has not yet lasted must begin again."""
        self._problems = {kind: course for kind, course in self._problems.items() if course.logged}
