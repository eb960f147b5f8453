"""Turns a fleet's messages into `Observations`. It does no I/O: messages and a clock go in.

A camera is online from a state that it has just sent until its will, its goodbye or a silence.
A retained state is no sign of life. Until one of these has had time to show, and whenever we
have no broker ourselves, the camera is "unknown", and its last figures stand.

Silence counts against a camera only while we could have heard it. After this process has stalled,
or the broker has been away, each camera that was alive is *awaited*: there is no verdict until it
speaks or has had time to reconnect. Its will means nothing meanwhile, since a broker that comes
to sends the will of every connection that has timed out.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from sweepmesh.console.health.cameras import Aged, CameraRecord, Status
from sweepmesh.console.health.dropouts import Cause
from sweepmesh.console.health.events import EventLog, Level
from sweepmesh.console.health.last_words import date_last_states
from sweepmesh.console.health.observations import Observations, Stall
from sweepmesh.console.health.outages import OutageTracker
from sweepmesh.console.health.periods import (
    AGREE_S,
    CHANGE_S,
    awaited_period,
    carrying,
    period_to_judge_by,
    reached_in,
)
from sweepmesh.console.health.planned import lacks_survey, plan_strips
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.health.strip_index import StripIndex
from sweepmesh.console.health.summary import Json, summarise
from sweepmesh.console.health.verdict import Verdict, judge
from sweepmesh.console.health.waits import StripAges, carry_over
from sweepmesh.console.health.wording import describe_twin, revision_name
from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability, Twin
from sweepmesh.mqtt.messages.revision import number_of, unpack
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import CameraLeaf, Topics
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.site.extent import whole_extent
from sweepmesh.site.model import Site

MAX_UNLISTED = 2000  # cameras outside the site; with more than this, the site file is plainly wrong
STALL_S = SILENCE_S / 2  # nothing in this class was called for so long, so the process stood still
OVERLOADED_S = 1.0  # a tick that is so late shows a process that cannot keep up
RETURN_S = 2 * SILENCE_S  # a node pauses for up to 2 s between its calls to the broker
_BACKLOG_S = 2.0  # after a stall or an outage, what was held up has come within this


class Fleet(Observations):
    def __init__(self, site: Site, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(site, sites={0: site})
        self.topics = Topics(site.name)
        self.views: dict[str, View] = {}
        self.events = EventLog()
        self.outages = OutageTracker()
        self.ignored = 0  # messages that made no sense
        self.on_view: Callable[[str, View], None] | None = None
        self.clock = clock
        self._awake_at = clock()
        self._resumed_at = -math.inf  # after the last stall or outage
        self._aged_site = site  # the last one that had strips, with their records
        self._aged: dict[str, StripAges] = {}
        self._lost_broker = False
        self._change = (False, False)  # whether a period is awaited, and whether cameras differ
        self._changed_by = -math.inf  # when a change of period is over, or overdue
        self._judge_by(site, 0)

    def subscriptions(self, views: bool = True) -> list[str]:
        """The site comes first, so that a pushed revision is known before any camera is heard."""
        leaves: list[CameraLeaf] = ["state", "availability", "twin", "alert"]
        if views:
            leaves.append("view")
        return [self.topics.site, *(self.topics.camera("+", leaf) for leaf in leaves)]

    def verdict(self) -> Verdict:
        now = self._wake()
        self._follow_period()
        self._date_last_states()
        return judge(self, now)

    def summary(self) -> Json:
        """The document that `sweepmesh status --json` prints."""
        return summarise(self, self.verdict(), self.clock())

    def set_connected(self, connected: bool, problem: str | None = None) -> None:
        """`problem` says why there is no connection."""
        self.broker_problem = None if connected else problem
        if connected == self.connected:
            return
        now = self._wake()
        self.connected = connected
        if not connected:
            self._lost_broker = True
            self._log_outage(now)
            self.events.lose_track()
            self.views.clear()
            for record in self._records():
                record.status = Status.UNKNOWN
            return
        self.outages.follow_broker(None, now)
        for record in self._records():
            record.awaited = record.live_state is not None
            record.due_at = now + (RETURN_S if record.awaited else SILENCE_S)
        if self._lost_broker:
            self._resumed_at = now
            self.events.end_outage()
        else:  # ground of unknown age counts from when we could first have heard of it
            self.ages = {key: StripAges(planned, now) for key, planned in self.strips.items()}
            self._aged = self.ages
            for camera_id in self.cameras:
                self._take_ground(camera_id)

    def _log_outage(self, now: float) -> None:
        """A line that timed out while we stood still is not the broker's fault, if it answers."""
        if self._lost_broker and not (self.stall and now - self.stall.ended_at < RETURN_S):
            self.events.begin_outage(self.broker_problem or "Lost the broker.")
            self.outages.follow_broker(self.broker_problem or "Lost the broker.", now)
        elif self.broker_problem and not self._lost_broker:  # we have never had it
            self.outages.follow_broker(self.broker_problem, now)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._wake()
        camera_id, leaf = self.topics.split(topic)
        try:
            if not payload:  # somebody cleared a retained message
                if leaf == "state":
                    self.unlisted.pop(camera_id, None)
            elif topic == self.topics.site:
                self._hear_revision(payload)
            elif leaf == "state":
                self._hear_state(camera_id, decode(State, payload), retained)
            elif record := self._record(camera_id):
                self._hear_other(camera_id, record, leaf, payload, retained)
        except (BadMessage, InputError):
            self.ignored += 1

    def tick(self, late_s: float = 0.0) -> None:
        """Call at least once a second: it notices silence.

        `late_s` is the time since the last call that this process lost to overload. It was slow to
        read its messages too, so that time is no camera's silence.
        """
        now = self._wake()
        if not self.connected:
            self._log_outage(now)
            return
        if late_s > OVERLOADED_S:  # and so are any agents in this process, whose lines may time out
            self._resumed_at = now
        for camera_id, record in (self.cameras | self.unlisted).items():
            record.due_at += min(late_s, STALL_S)
            if now >= record.due_at:
                self._lose(camera_id, record)
            elif record.live_state and now - record.received_at > SILENCE_S + 1:
                self._await(record)  # only our own slowness excuses it, so we cannot tell
            if record.twin and now - max(record.twin_at, self._resumed_at) >= SILENCE_S:
                record.twin = None
                words = f"Only one node is {camera_id} now."
                self.events.add(Level.INFO, Kind.TWIN, words, camera_id)
            self._log(camera_id, record)
        self._follow_revision()
        self._follow_period()
        if self.known:
            verdict = self.verdict()
            self.events.track(verdict, now)
            self.outages.follow(self, verdict, now)

    def _wake(self) -> float:
        """The time. If we have only now come to, the silence was ours."""
        now = self.clock()
        asleep_s, self._awake_at = now - self._awake_at, now
        if asleep_s > STALL_S and (self.connected or self._lost_broker):
            self.stall, self._resumed_at = Stall(now, asleep_s), now
            self.events.add_stall(asleep_s, now)
            self.events.lose_track()
            for record in self._records():
                record.due_at += asleep_s
                if record.live_state:
                    self._await(record)
        return now

    def _await(self, record: CameraRecord) -> None:
        """Its time is not renewed, or a machine that keeps stalling would never miss a camera."""
        if not record.awaited:
            record.awaited, record.due_at = True, self.clock() + RETURN_S

    def add_survey(self, surveyed: Site) -> None:
        """Take `site` again, now with the survey that its cameras run."""
        self.sites[self.revision] = surveyed
        self._judge_by(surveyed, self.revision)

    # Which site the fleet is judged by.

    def _hear_revision(self, payload: bytes) -> None:
        number = number_of(payload)
        if number in self.sites:  # it comes again at each reconnection
            return
        try:
            site = replace(unpack(payload), broker=self.site.broker)
        except InputError as error:
            self.unreadable = None if number is None else (number, str(error))
            raise
        if number is None or site.name != self.site.name:
            raise BadMessage("not a revision of this site")
        ours = self.sites[0]
        if lacks_survey(site) and ours.survey and ours.survey_digest == site.survey_digest:
            site = site.attach(ours.survey)
        kept = {n: old for n, old in self.sites.items() if n in (0, self.revision)}
        self.sites = kept | {number: site}
        self._follow_revision()

    def _follow_revision(self) -> None:
        """Go by the newest site that a camera runs: they may have refused the one pushed."""
        number = max([state.revision for state in self.live_states().values()] or self.sites)
        if number != self.revision and number in self.sites:
            self._judge_by(self.sites[number], number)
            self.events.add(Level.INFO, Kind.SITE, f"Now showing {revision_name(number)}.")

    def _follow_period(self) -> None:
        site, now = self.site.written, self.clock()
        if not (site.periods or self.changing_period):
            return
        period, before = period_to_judge_by(self, site), self._change
        differ = len({state.period for state in carrying(self).values()}) > 1
        self._change = (awaited_period(self) is not None, differ)
        if self._change != before:
            self._changed_by = now + (CHANGE_S if any(self._change) else AGREE_S)
        self.changing_period = now < self._changed_by
        if period != self.site.period:
            self._judge_by(site, self.revision)
            self.events.add(Level.INFO, Kind.SITE, f"The period is {period}.")

    def _judge_by(self, written: Site, revision: int) -> None:
        self._periods = {name: written.during(name) for name in written.period_ids}
        site = self._periods[period_to_judge_by(self, written)]
        self.site, self.revision, self.strips = site, revision, plan_strips(site)
        self.ground = whole_extent(site)
        self.index = StripIndex(planned.strip for planned in self.strips.values())
        records = self.cameras | self.unlisted
        self.cameras = {name: records.pop(name, self._new_record()) for name in site.cameras}
        self.unlisted = {name: record for name, record in records.items() if record.state}
        self.views = {name: view for name, view in self.views.items() if name in site.cameras}
        self._renew_ages()
        for camera_id in self.cameras:
            self._take_ground(camera_id)
        for ages in self.ages.values():
            ages.hear_last_words(self.cameras)

    def _renew_ages(self) -> None:
        """Ages belong to places, so they outlast a change of strips, and a wait for a survey."""
        now, before = self.clock(), self._aged
        new = {
            key: StripAges(planned, now)
            for key, planned in self.strips.items()
            if key not in before or before[key].planned != planned
        }
        carry_over(self._aged_site, before.values(), self.site, new, self.index)
        self.ages = {key: new.get(key) or before[key] for key in self.strips}
        if self.ages:
            self._aged_site, self._aged = self.site, self.ages

    # What the cameras say.

    def _record(self, camera_id: str) -> CameraRecord | None:
        return self.cameras.get(camera_id) or self.unlisted.get(camera_id)

    def _records(self) -> list[CameraRecord]:
        return [*self.cameras.values(), *self.unlisted.values()]

    def _new_record(self) -> CameraRecord:
        return CameraRecord(due_at=self.clock() + SILENCE_S)

    def _hear_state(self, camera_id: str, state: State, retained: bool) -> None:
        record = self._record(camera_id)
        if record is None:
            if len(self.unlisted) >= MAX_UNLISTED:
                raise BadMessage("too many cameras that the site does not list")
            record = self.unlisted[camera_id] = self._new_record()
        if retained and (record.heard_at is not None or record.state == state):
            return
        now, before = self.clock(), record.live_state
        if not retained:
            record.note_dropout(state, now)
        record.sent_at = None if retained else self._when_sent(record, state, now)
        record.state, record.strips = state, {said.edge: said for said in state.edges}
        record.received_at = now
        if not retained:
            record.heard_at, record.due_at, record.awaited = now, now + SILENCE_S, False
            self._set_status(camera_id, record, Status.of(state))
            if before is None or before.revision != state.revision:
                self._follow_revision()
            if before and before.period != state.period:  # a newcomer can wait for the next tick
                self._follow_period()
        if camera_id in self.cameras:
            self._take_ground(camera_id)

    def _when_sent(self, record: CameraRecord, state: State, now: float) -> float:
        """A state that queued while we were stalled is dated by its camera's clock."""
        last = record.live_state
        backlog = self.stall is not None and now - self.stall.ended_at < _BACKLOG_S
        if backlog and last and record.sent_at is not None and last.instance == state.instance:
            return min(record.sent_at + max(state.uptime_s - last.uptime_s, 0.0), now)
        return now

    def _take_ground(self, camera_id: str) -> None:
        """Find a camera's extra and declined ground on our strips, and learn its ages."""
        record = self.cameras[camera_id]
        if record.state is None:
            return
        record.extra, record.declined = {}, {}
        state, extra = record.state, record.state.extra
        if self.changing_period and self.in_other_period(record) and state.period in self._periods:
            extra = [*extra, *reached_in(self._periods[state.period], camera_id, state)]
        for run in extra if self.runs_our_site(state) else ():
            for key, part in self.index.locate(run.path, run.from_m, run.to_m):
                record.extra.setdefault(key, []).append(Aged(*part, run.age_s, run.measured))
        for declined in record.state.declined:
            for key, part in self.index.locate(*declined):
                record.declined.setdefault(key, []).append(part)
        for key in record.strips.keys() | record.extra.keys():
            if ages := self.ages.get(key):
                ages.hear(camera_id, self.cameras)

    def _date_last_states(self) -> None:
        while dates := date_last_states(self.cameras):  # each that is dated may date another
            for camera_id, sent_at in dates.items():
                record = self.cameras[camera_id]
                record.sent_at = min(sent_at, record.received_at)
            for ages in self.ages.values():
                if not dates.keys().isdisjoint(ages.planned.keepers):
                    ages.hear_last_words(self.cameras)

    def _hear_other(
        self, camera_id: str, record: CameraRecord, leaf: str, payload: bytes, retained: bool
    ) -> None:
        if leaf == "availability":
            said = decode(Availability, payload)
            # The will of an earlier process, or of a twin, is not about the one that we hear.
            about_it = said.instance in ("", record.state and record.state.instance)
            if not said.online and (about_it or not record.online):
                self._hear_will(camera_id, record)
        elif retained:
            return
        elif leaf == "view" and camera_id in self.cameras:
            view = decode(View, payload)
            if record.online:
                self.views[camera_id] = view
            if self.on_view:
                self.on_view(camera_id, view)
        elif leaf == "twin":
            known, record.twin, record.twin_at = record.twin, decode(Twin, payload), self.clock()
            if not known:
                words = describe_twin(camera_id, record.twin)
                self.events.add(Level.ALARM, Kind.TWIN, words, camera_id)
        elif leaf == "alert":
            self.events.add_alert(self.site, camera_id, decode(Alert, payload))
            record.sightings += 1

    def _hear_will(self, camera_id: str, record: CameraRecord) -> None:
        resuming = not self.connected or self.clock() - self._resumed_at < _BACKLOG_S
        if record.live_state and (record.awaited or resuming):
            self._await(record)
        else:
            self._lose(camera_id, record)

    def _lose(self, camera_id: str, record: CameraRecord) -> None:
        stopped = record.state and record.state.reason == Reason.STOPPED
        if record.live_state:
            record.dropouts.add(Cause.LINK, self.clock())
        record.awaited, record.due_at = False, math.inf
        self._set_status(camera_id, record, Status.STOPPED if stopped else Status.OFFLINE)

    def _set_status(self, camera_id: str, record: CameraRecord, status: Status) -> None:
        record.status = status
        if not record.online:
            self.views.pop(camera_id, None)
        if status != record.last_status:
            record.last_status, record.status_at = status, self.clock()
            self._log(camera_id, record)

    def _log(self, camera_id: str, record: CameraRecord) -> None:
        if camera_id in self.cameras or record.heard_at is not None:
            self.events.follow_camera(camera_id, record, self.clock())
