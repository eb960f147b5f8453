"""Turns a fleet's messages into `Observations`. It does no I/O: messages and a clock go in.

A camera is online from a state that it has just sent until its will, its goodbye or a silence.
A retained state is no sign of life. Until one of these has had time to show, and whenever we
have no broker ourselves, the camera is "unknown", and its last figures stand.
"""

import time
from collections.abc import Callable
from dataclasses import replace

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.events import EventLog, Level
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import lacks_survey, plan_strips
from sweepmesh.console.health.summary import Json, summarise
from sweepmesh.console.health.verdict import Kind, judge, revision_name
from sweepmesh.console.health.waits import StripAges
from sweepmesh.console.health.wording import describe_twin
from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability, Twin
from sweepmesh.mqtt.messages.revision import number_of, unpack
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import CameraLeaf, Topics
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.site.model import Site

MAX_UNLISTED = 2000  # cameras outside the site; with more than this, the site file is plainly wrong


class Fleet(Observations):
    def __init__(self, site: Site, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(site, sites={0: site})
        self.topics = Topics(site.name)
        self.views: dict[str, View] = {}
        self.events = EventLog()
        self.ignored = 0  # messages that made no sense
        self.on_view: Callable[[str, View], None] | None = None
        self.clock = clock
        self._listening_since = self._ticked_at = clock()
        self._lost_broker = False
        self._judge_by(site, 0)

    def subscriptions(self, views: bool = True) -> list[str]:
        """The site comes first, so that a pushed revision is known before any camera is heard."""
        leaves: list[CameraLeaf] = ["state", "availability", "twin", "alert"]
        if views:
            leaves.append("view")
        return [self.topics.site, *(self.topics.camera("+", leaf) for leaf in leaves)]

    def summary(self) -> Json:
        """The document that `sweepmesh status --json` prints."""
        now = self.clock()
        return summarise(self, judge(self, now), now)

    def set_connected(self, connected: bool, problem: str | None = None) -> None:
        """`problem` says why there is no connection."""
        self.broker_problem = None if connected else problem
        if connected == self.connected:
            return
        self.connected = connected
        now = self._listening_since = self._ticked_at = self.clock()
        if not connected:
            self._lost_broker = True
            words = f"{problem or 'Lost the broker.'} The cameras patrol without it."
            self.events.add(Level.ALARM, Kind.BROKER, words)
            self.views.clear()
            for record in (self.cameras | self.unlisted).values():
                record.status = Status.UNKNOWN
        elif self._lost_broker:
            self.events.add(Level.INFO, Kind.BROKER, "The broker is back.")
        else:  # ground of unknown age counts from when we could first have heard of it
            self.ages = {key: StripAges(planned, now) for key, planned in self.strips.items()}

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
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

    def tick(self) -> None:
        """Call at least once a second: it notices silence."""
        now = self.clock()
        if now - self._ticked_at > SILENCE_S / 2:  # we were asleep, so the silence was ours
            self._listening_since = now
        self._ticked_at = now
        if not self.connected or now - self._listening_since < SILENCE_S:
            return
        for camera_id, record in (self.cameras | self.unlisted).items():
            if record.heard_at is None or now - record.heard_at >= SILENCE_S:
                self._lose(camera_id, record)
            if record.twin and now - record.twin_at >= SILENCE_S:
                record.twin = None
                words = f"Only one node is {camera_id} now."
                self.events.add(Level.INFO, Kind.TWIN, words, camera_id)
        self._follow_revision()
        if self.known:
            self.events.track(judge(self, now).problems, now)

    def add_survey(self, surveyed: Site) -> None:
        """Take `site` again, now with the survey that it lacked."""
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
            self._listening_since = self.clock()  # a new camera has yet to be heard
            self.events.add(Level.INFO, Kind.SITE, f"Now showing {revision_name(number)}.")

    def _judge_by(self, site: Site, revision: int) -> None:
        self.site, self.revision, self.strips = site, revision, plan_strips(site)
        records = self.cameras | self.unlisted
        self.cameras = {name: records.pop(name, CameraRecord()) for name in site.cameras}
        self.unlisted = {name: record for name, record in records.items() if record.state}
        self.views = {name: view for name, view in self.views.items() if name in site.cameras}
        before, now = self.ages, self.clock()
        self.ages = {
            key: old if (old := before.get(key)) and old.planned == strip else StripAges(strip, now)
            for key, strip in self.strips.items()
        }
        for camera_id in self.cameras:
            self._take_ages(camera_id)

    # What the cameras say.

    def _record(self, camera_id: str) -> CameraRecord | None:
        return self.cameras.get(camera_id) or self.unlisted.get(camera_id)

    def _hear_state(self, camera_id: str, state: State, retained: bool) -> None:
        record = self._record(camera_id)
        if record is None:
            if len(self.unlisted) >= MAX_UNLISTED:
                raise BadMessage("too many cameras that the site does not list")
            record = self.unlisted[camera_id] = CameraRecord()
        if retained and (record.heard_at is not None or record.state == state):
            return
        before = record.live_state
        record.state, record.edges = state, {edge.edge: edge for edge in state.edges}
        record.received_at = self.clock()
        if not retained:
            record.heard_at = record.received_at
            self._set_status(camera_id, record, Status.of(state))
            if before is None or before.revision != state.revision:
                self._follow_revision()
        if camera_id in self.cameras:
            self._take_ages(camera_id)

    def _take_ages(self, camera_id: str) -> None:
        for key in self.cameras[camera_id].edges:
            if (ages := self.ages.get(key)) and camera_id in ages.planned.visible:
                ages.hear(camera_id, self.cameras)

    def _hear_other(
        self, camera_id: str, record: CameraRecord, leaf: str, payload: bytes, retained: bool
    ) -> None:
        if leaf == "availability":
            said = decode(Availability, payload)
            # The will of an earlier process, or of a twin, is not about the one that we hear.
            about_it = said.instance in ("", record.state and record.state.instance)
            if not said.online and (about_it or not record.online):
                self._lose(camera_id, record)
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
            self.events.add_alert(camera_id, decode(Alert, payload))
            record.sightings += 1

    def _lose(self, camera_id: str, record: CameraRecord) -> None:
        stopped = record.state and record.state.reason == Reason.STOPPED
        self._set_status(camera_id, record, Status.STOPPED if stopped else Status.OFFLINE)

    def _set_status(self, camera_id: str, record: CameraRecord, status: Status) -> None:
        record.status = status
        if not record.online:
            self.views.pop(camera_id, None)
        if status != record.last_status:
            record.last_status = status
            if camera_id in self.cameras or record.heard_at is not None:
                self.events.add_status(camera_id, status, record.detail)
