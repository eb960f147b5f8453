"""What is wrong now, by cause: the fleet's outages, and when each may be believed.

A concern is about one camera, with all the places that suffer for it; or about a place that no
camera's absence explains; or about the broker.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, get_args

from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.outages import Outage, lingers_s
from sweepmesh.console.health.pictures import last_said_picture_is_bad
from sweepmesh.console.health.troubles import OutageCause, Trouble
from sweepmesh.site.file.alert_keys import Subject

SETTLE_S = 20.0  # after a start or a change, for cameras to join and ground to find its keepers
BROKER = "broker/"
SUBJECT_OF_CAUSE: dict[OutageCause, Subject] = {  # a held or a parked camera is somebody's choice
    OutageCause.OFFLINE: "camera",
    OutageCause.FAULT: "camera",
    OutageCause.STOPPED: "camera",
    OutageCause.STARTING: "camera",
    OutageCause.OUT: "camera",
    OutageCause.BLIND: "picture",
    OutageCause.MOVED: "picture",
}


class Concern(NamedTuple):
    key: str  # "camera/ID", "place/ID" or `BROKER`
    trouble: Trouble
    subjects: Mapping[Subject, float]  # the values of `on` that it falls under, each since when
    not_before: float  # until then it may be only the fleet settling
    hidden: Subject | None = None  # one that is not over, though another cause is in front of it


class Situation(NamedTuple):
    now: float
    concerns: dict[str, Concern]
    can_judge: Callable[[str], bool]  # whether a key's presence, or its absence, proves anything


class Concerns:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._started_at = self._stirred_at = fleet.clock()
        self._site = fleet.site
        self._seen_working: set[str] = set()

    def now(self) -> Situation:
        fleet, now = self._fleet, self._fleet.clock()
        if fleet.site is not self._site or not fleet.connected:  # a push, or another period
            self._site, self._stirred_at = fleet.site, now
        self._seen_working.update(name for name, each in fleet.cameras.items() if each.patrols)
        outages = fleet.outages.open
        found = [self._of_camera(outage, now) for outage in outages if outage.trouble.camera]
        found += [self._of_place(outage) for outage in outages if outage.trouble.place]
        if not fleet.connected:
            found.append(self._of_broker(now))
        concerns, known = {concern.key: concern for concern in found}, fleet.known

        def can_judge(key: str) -> bool:
            return key == BROKER or (known and (key in concerns or self._is_over(key, now)))

        return Situation(now, concerns, can_judge)

    def _is_over(self, key: str, now: float) -> bool:
        """An outage takes a while to open, so that there is none is no proof by itself."""
        kind, _, name = key.partition("/")
        is_in_doubt = self._fleet.outages.is_in_doubt
        if kind == "place":
            return now >= self._stirred_at + SETTLE_S and not is_in_doubt(place=name)
        record = self._fleet.cameras.get(name)
        return record is None or (record.status == Status.SWEEPING and not is_in_doubt(name))

    def _of_broker(self, now: float) -> Concern:
        """Without it nothing else can be told, so it falls under every subject."""
        not_before = self._started_at + (0.0 if self._seen_working else SETTLE_S)
        subjects = dict.fromkeys(get_args(Subject), now)
        return Concern(BROKER, Trouble(OutageCause.BROKER), subjects, not_before)

    def _of_camera(self, outage: Outage, now: float) -> Concern:
        trouble, subjects = outage.trouble, _subjects_of_ground(outage, now)
        if subject := SUBJECT_OF_CAUSE.get(trouble.cause):
            subjects[subject] = outage.began_at
        is_new = trouble.camera not in self._seen_working
        not_before = self._stirred_at + SETTLE_S if is_new else self._started_at
        record = self._fleet.cameras.get(trouble.camera or "")
        hidden: Subject | None = "picture" if record and last_said_picture_is_bad(record) else None
        return Concern(f"camera/{trouble.camera}", trouble, subjects, not_before, hidden)

    def _of_place(self, outage: Outage) -> Concern:
        trouble = outage.trouble
        not_before = self._stirred_at + SETTLE_S + lingers_s(self._fleet, trouble)
        subjects = _subjects_of_ground(outage, self._fleet.clock())
        return Concern(f"place/{trouble.place}", trouble, subjects, not_before)


def _subjects_of_ground(outage: Outage, now: float) -> dict[Subject, float]:
    subjects: dict[Subject, float] = {}
    if outage.trouble.unwatched:
        subjects["unwatched"] = min(outage.holes_since.values(), default=now)
    if outage.trouble.late:
        subjects["late"] = now
    return subjects
