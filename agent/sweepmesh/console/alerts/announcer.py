"""Decides when one [[notify]] table is told what. Pure: situations go in, and news comes out.

- A concern is told once it has lasted `after_s`, or has come back often and lasted that in all.
- It is told again only if ground that nobody was told of has since become unwatched.
- Its end is told once it has stayed away for a while, which grows each time that it comes back.
- All that falls due at about the same time goes into one message. So does all that falls due
  while the pace holds a message back, so the pace delays news and loses none that is still true.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sweepmesh.console.alerts.concerns import Concern, Situation
from sweepmesh.console.health.troubles import Trouble
from sweepmesh.site.file.alert_keys import NotifyTable

TAKEOVER_S = 2.0  # until then, it is not known which ground the neighbours will take
GATHER_S = 3.0  # cameras that lose power together are missed within this of each other
UNSTEADY_SPELLS = 4
SPELLS_APART_S = 120.0
CALM_S = (5.0, 15.0, 60.0, 300.0, 1800.0)  # before an end is told, by how often it was told before
FORGET_S = 3600.0
SIGHTINGS_APART_S = 60.0  # of one place

# 30 at once and then one every 400 s are 246 a day, and ntfy.sh allows 250.
BURST = 30
REFILL_S = 400.0
KEPT_FOR_ALARMS = 10
_GAPS_S = (0.0, 5.0, 15.0, 30.0)  # after a message, by the number of its kind lately
_LATELY_S = 120.0


class Began(NamedTuple):
    trouble: Trouble
    unsteady: bool


class Ended(NamedTuple):
    key: str
    places: frozenset[str]  # that were told of
    lasted_s: float | None  # not known if it began before a restart


class Sighted(NamedTuple):
    where: str  # a place, or else the camera
    camera: str
    alert: dict[str, Any]
    text: str
    times: int = 1


class News(NamedTuple):
    began: list[Began]
    ended: list[Ended]
    sighted: list[Sighted]


@dataclass
class _Course:
    """How one concern has gone. A spell is a time in which it is present without a break."""

    began_at: float | None
    changed_at: float  # when it last came or went
    present: bool = False
    noticed_at: float = -math.inf  # of this spell, which may have begun earlier
    spells: int = 0
    earlier_s: float = 0.0  # of the spells that are over
    told: bool = False
    times_ended: int = 0
    places: set[str] = field(default_factory=set)  # that were told of
    unwatched: set[str] = field(default_factory=set)  # those of them that were told to be so
    worse_at: float | None = None  # since when ground that nobody was told of is unwatched

    @property
    def unsteady(self) -> bool:
        return self.spells >= UNSTEADY_SPELLS

    def come(self, since: float, now: float) -> None:
        if self.present:
            return
        since = max(since, self.changed_at)
        if not self.told and since - self.changed_at > SPELLS_APART_S:
            self.spells, self.earlier_s = 0, 0.0
        if not self.told and not self.spells:
            self.began_at = since
        self.spells += 1
        self.present, self.changed_at, self.noticed_at = True, since, now

    def go(self, now: float) -> None:
        if self.present:
            self.earlier_s += now - self.changed_at
            self.present, self.changed_at = False, now


class _Pace:
    def __init__(self, now: float) -> None:
        self._full_at = now  # when the whole burst may be sent again
        self._sent: dict[str, deque[float]] = {}

    def allows(self, kind: str, now: float) -> bool:
        left = BURST - max(self._full_at - now, 0.0) / REFILL_S
        if left < 1 + (0 if kind == "began" else KEPT_FOR_ALARMS):
            return False
        lately = [at for at in self._sent.get(kind, ()) if now - at < _LATELY_S]
        return not lately or now - lately[-1] >= _GAPS_S[len(lately)]

    def note(self, kind: str, now: float) -> None:
        self._full_at = max(self._full_at, now) + REFILL_S
        self._sent.setdefault(kind, deque(maxlen=len(_GAPS_S) - 1)).append(now)


class Announcer:
    """`told` is what that property gave before a restart."""

    def __init__(self, table: NotifyTable, told: Mapping[str, list[str]], now: float) -> None:
        self._on, self._after_s = frozenset(table.on), table.after_s
        self._courses = {
            key: _Course(None, now, True, told=True, places={*places}, unwatched={*places})
            for key, places in told.items()
        }
        self._pace = _Pace(now)
        self._sighted: dict[str, Sighted] = {}  # not yet told, by where
        self._sighting_told_at: dict[str, float] = {}

    @property
    def told(self) -> dict[str, list[str]]:
        """The concerns whose end is still to be told, each with its places."""
        return {key: sorted(course.places) for key, course in self._courses.items() if course.told}

    def step(self, situation: Situation, sightings: Iterable[Sighted] = ()) -> News:
        now = situation.now
        concerns = {key: c for key, c in situation.concerns.items() if c.subjects.keys() & self._on}
        for key in concerns.keys() - self._courses.keys():
            self._courses[key] = _Course(None, -math.inf)
        judged = {key: c for key, c in self._courses.items() if situation.can_judge(key)}
        for key, course in judged.items():
            if concern := concerns.get(key):
                course.come(min(at for on, at in concern.subjects.items() if on in self._on), now)
                continue
            if course.told and (other := situation.concerns.get(key)) and other.hidden in self._on:
                continue
            course.go(now)
            if not course.told and now - course.changed_at > FORGET_S:
                del self._courses[key]
        present = {key: concern for key, concern in concerns.items() if key in judged}
        absent = [key for key, course in judged.items() if course.told and not course.present]
        return News(self._began(present, now), self._ended(absent, now), self._saw(sightings, now))

    def _began(self, concerns: dict[str, Concern], now: float) -> list[Began]:
        known = {place for c in self._courses.values() if c.told for place in c.unwatched}
        due_at = {key: self._due_at(concern, known, now) for key, concern in concerns.items()}
        began = []
        for key in self._gather("began", due_at, now):
            course, trouble = self._courses[key], concerns[key].trouble
            if not (course.told or course.unsteady):
                course.began_at = course.changed_at
            course.told, course.worse_at = True, None
            course.unwatched |= trouble.unwatched.keys()
            course.places |= {*trouble.unwatched, *trouble.late}
            began.append(Began(trouble, course.unsteady))
        return began

    def _due_at(self, concern: Concern, known_unwatched: set[str], now: float) -> float:
        course = self._courses[concern.key]
        if not course.told and course.unsteady:
            left_s = max(self._after_s - course.earlier_s, 0.0)
            return max(course.changed_at + left_s, concern.not_before)
        if not course.told:
            taken_over_at = course.noticed_at + TAKEOVER_S
            return max(course.changed_at + self._after_s, taken_over_at, concern.not_before)
        if "unwatched" not in self._on or concern.trouble.unwatched.keys() <= known_unwatched:
            course.worse_at = None
            return math.inf
        if course.worse_at is None:
            course.worse_at = now
        # Later than a new cause of the same loss, whose message will name the ground.
        return max(course.worse_at + self._after_s + 2 * GATHER_S, concern.not_before)

    def _ended(self, keys: list[str], now: float) -> list[Ended]:
        due_at = {key: self._courses[key].changed_at + self._calm_s(key) for key in keys}
        ended = []
        for key in self._gather("ended", due_at, now):
            course = self._courses[key]
            lasted_s = None if course.began_at is None else course.changed_at - course.began_at
            ended.append(Ended(key, frozenset(course.places), lasted_s))
            self._courses[key] = _Course(None, now, times_ended=course.times_ended + 1)
        return ended

    def _calm_s(self, key: str) -> float:
        course = self._courses[key]
        return CALM_S[min(max(course.times_ended, 2 if course.unsteady else 0), len(CALM_S) - 1)]

    def _gather(self, kind: str, due_at: dict[str, float], now: float) -> list[str]:
        """The keys that are due, unless others soon will be or the pace forbids a message."""
        first_at = min(due_at.values(), default=math.inf)
        more_to_come = any(now < at <= first_at + GATHER_S for at in due_at.values())
        if first_at > now or more_to_come or not self._pace.allows(kind, now):
            return []
        self._pace.note(kind, now)
        return sorted(key for key, at in due_at.items() if at <= now)

    def _saw(self, sightings: Iterable[Sighted], now: float) -> list[Sighted]:
        for sighted in sightings if "sighting" in self._on else ():
            earlier = self._sighted.get(sighted.where)
            self._sighted[sighted.where] = sighted._replace(
                times=earlier.times + 1 if earlier else 1
            )
        told_at = self._sighting_told_at
        due_at = {key: told_at.get(key, -math.inf) + SIGHTINGS_APART_S for key in self._sighted}
        due = self._gather("sighted", due_at, now)
        told_at |= dict.fromkeys(due, now)
        return [self._sighted.pop(where) for where in due]
