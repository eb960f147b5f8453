"""Follows troubles through time. The alerts and the record both take their outages from here."""

import itertools
import math
from dataclasses import dataclass, field

from sweepmesh.console.health.needs import SETTLING
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.troubles import OutageCause, Trouble, find_troubles
from sweepmesh.console.health.verdict import Verdict
from sweepmesh.partition.negotiator import SILENCE_S

# How long a trouble must last to be an outage. It is then dated from its beginning.
CAMERA_LASTS_S = 1.0
START_LASTS_S = 15.0  # for a camera that is starting, or that we have yet to hear
PLACE_LASTS_S = 5.0  # in a handover or a push, ground is nobody's for a moment
RECOVERY_S = 30.0  # for so long after a camera is back, a place that suffered by it is excused
_LONGEST_ROUNDS_S = 300.0
_HOLE_LASTS_S = 2.0  # a shorter one is the takeover itself

_SILENT = (OutageCause.OFFLINE, OutageCause.STOPPED)
_Key = tuple[OutageCause, str | None, str | None]


@dataclass(eq=False, slots=True)
class Outage:
    """One trouble, from its beginning to its end. Times are by the console's clock."""

    number: int
    trouble: Trouble  # as it was last seen
    began_at: float
    ended_at: float | None = None
    covered_by: set[str] = field(default_factory=set)  # these three are over its whole course
    ever_unwatched: set[str] = field(default_factory=set)
    ever_late: set[str] = field(default_factory=set)
    holes_since: dict[str, float] = field(default_factory=dict)  # by place

    def update(self, trouble: Trouble, now: float) -> None:
        trouble.detail = self.trouble.detail or trouble.detail
        self.trouble = trouble
        self.covered_by |= trouble.covering
        self.ever_late |= trouble.late.keys()
        self.holes_since = {place: self.holes_since.get(place, now) for place in trouble.unwatched}
        for place, since in self.holes_since.items():
            if now - since >= _HOLE_LASTS_S:
                self.ever_unwatched.add(place)


class OutageTracker:
    """While the fleet's health is not known, the outages that were open stay so."""

    def __init__(self) -> None:
        self._open: dict[_Key, Outage] = {}
        self._pending: dict[_Key, Outage] = {}  # those that have not yet lasted
        self._suffered_at: dict[str, float] = {}  # when each place last did, by a camera
        self._left_unwatched: dict[str, set[str]] = {}  # by camera, at any time
        self._settling: set[str] = set()  # places whose need cannot be judged yet
        self._numbers = itertools.count(1)

    @property
    def open(self) -> list[Outage]:
        """One that has left this list has its `ended_at`."""
        return list(self._open.values())

    def is_in_doubt(self, camera: str | None = None, place: str | None = None) -> bool:
        """Whether it may yet turn out to have an outage, so that having none proves nothing."""
        its_ground = self._left_unwatched.get(camera or "", ())
        return place in self._settling or any(
            key[1:] == (camera, place) or (key[0] == OutageCause.UNWATCHED and key[2] in its_ground)
            for key in self._pending
        )

    def follow_broker(self, problem: str | None, now: float) -> None:
        """`problem` is None while there is a broker."""
        key = (OutageCause.BROKER, None, None)
        if problem is None:
            self._end(key, now)
        elif key not in self._open:
            trouble = Trouble(OutageCause.BROKER, detail=problem)
            self._open[key] = Outage(next(self._numbers), trouble, now)
            self._pending.clear()

    def follow(self, heard: Observations, verdict: Verdict, now: float) -> None:
        self._settling = {need.place.id for need in verdict.needs if need.why == SETTLING}
        present: dict[_Key, Trouble] = {}
        for trouble in find_troubles(heard, verdict, now):
            if trouble.camera:
                self._continue_if_starting(trouble)
                self._left_unwatched.setdefault(trouble.camera, set()).update(trouble.unwatched)
                for place in (*trouble.unwatched, *trouble.late):
                    self._suffered_at[place] = now
            present[trouble.cause, trouble.camera, trouble.place] = trouble
        for key in (self._open.keys() | self._pending.keys()) - present.keys():
            self._end(key, now)
        for key, trouble in present.items():
            outage = self._open.get(key) or self._pending.get(key)
            if outage is None:
                began_at = _beginning(heard, trouble, now)
                outage = self._pending[key] = Outage(next(self._numbers), trouble, began_at)
            outage.update(trouble, now)
            if key in self._pending and self._has_lasted(heard, outage, now):
                self._open[key] = self._pending.pop(key)

    def _continue_if_starting(self, trouble: Trouble) -> None:
        """A camera that starts again is still out for whatever made it stop."""
        if trouble.cause == OutageCause.STARTING:
            causes = (key[0] for key in (*self._open, *self._pending) if key[1] == trouble.camera)
            trouble.cause = next(causes, trouble.cause)

    def _has_lasted(self, heard: Observations, outage: Outage, now: float) -> bool:
        trouble, lasted_s = outage.trouble, now - outage.began_at
        if trouble.place:
            recovery_s = RECOVERY_S + lingers_s(heard, trouble)
            excused = now < self._suffered_at.get(trouble.place, -math.inf) + recovery_s
            return lasted_s >= PLACE_LASTS_S and not excused
        heard_at = heard.cameras[trouble.camera or ""].heard_at
        # If it was silent and has been heard since, it is on its way back.
        back = trouble.cause in _SILENT and heard_at is not None and heard_at > outage.began_at
        starting = heard_at is None or back or trouble.cause == OutageCause.STARTING
        return lasted_s >= (START_LASTS_S if starting else CAMERA_LASTS_S)

    def _end(self, key: _Key, now: float) -> None:
        self._pending.pop(key, None)
        if outage := self._open.pop(key, None):
            outage.ended_at = now


def lingers_s(heard: Observations, trouble: Trouble) -> float:
    """A long wait is still reported for a round or two after its cause has gone."""
    if trouble.cause != OutageCause.LATE or trouble.foreseen:
        return 0.0
    laps_s = (state.lap_s for state in heard.live_states().values())
    return min(2 * max(laps_s, default=0.0), _LONGEST_ROUNDS_S)


def _beginning(heard: Observations, trouble: Trouble, now: float) -> float:
    """A camera that fell silent has been out since it was last heard."""
    heard_at = heard.cameras[trouble.camera].heard_at if trouble.camera else None
    if trouble.cause not in _SILENT or heard_at is None:
        return now
    return heard_at if now - heard_at < 2 * SILENCE_S else now
