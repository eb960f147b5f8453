"""What the cameras say to a pushed revision, and whether they then sweep. Pure: no link."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability
from sweepmesh.mqtt.messages.revision import RevisionReply, number_of, read_revision
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.topics import Topics
from sweepmesh.site.model import Site

QUIET_S = 8.0  # a camera that sends no heartbeat for so long is off
PROOF_S = 5.0  # a head that does not follow its targets is found out within this
FAULT_S = 2.5  # a head is tried again each second, so a fault that lasts so long is no hiccup
_MAX_BELIEVED = 10**14  # past any date: one broken camera must not use up the numbers


@dataclass(frozen=True)
class Verdict:
    outcome: str  # taken, fault, idle, refused, removed, older, off or silent
    detail: str = ""


@dataclass
class _Progress:
    """One camera's states since it switched to the revision."""

    state: State
    since: float  # when it last began, or ceased, to work
    heard_at: float
    fault: tuple[float, str] | None = None  # when it first had one, and the latest words

    @property
    def working(self) -> bool:
        return _working(self.state)


def _working(state: State) -> bool:
    return state.reason in (None, "held", "parked", "moved", "blind")


@dataclass
class Rollout:
    site: Site
    clock: Callable[[], float] = time.monotonic
    highest: int = 0  # of the revision numbers heard of
    newest_stamp: int = 0  # of the provisioned site files heard of
    on_broker: bytes = b""  # the latest message on the site's topic
    before: dict[str, State] = field(default_factory=dict)  # on another revision; may be retained
    replies: dict[str, RevisionReply] = field(default_factory=dict)  # to any revision
    online: dict[str, bool] = field(default_factory=dict)
    surveys: dict[str, bytes] = field(default_factory=dict)  # the index of each on the broker
    number: int | None = None  # the revision on offer
    echoed: bool = False  # the broker has passed it back

    def __post_init__(self) -> None:
        self.topics = Topics(self.site.name)
        self._alive: set[str] = set()  # after a power cut a broker may have a dead camera as online
        self._offered_at = math.inf
        self._answers: dict[str, RevisionReply] = {}
        self._progress: dict[str, _Progress] = {}

    def subscriptions(self) -> list[str]:
        camera = self.topics.camera
        cameras = [camera("+", "availability"), camera("+", "revision"), camera("+", "state")]
        return [*cameras, self.topics.site]  # the large one last

    def offer(self, number: int) -> None:
        self.number, self._offered_at = number, self.clock()
        self._answers, self._progress, self.echoed = {}, {}, False

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self.topics.site:
            self.on_broker, number = payload, number_of(payload) or 0
            self.highest = max(self.highest, number)
            self.echoed |= number == self.number
            with suppress(InputError):
                self.newest_stamp = max(self.newest_stamp, read_revision(payload).newest_stamp)
            return
        if topic == self.topics.survey_index(digest := topic.split("/")[-2]):
            if retained:  # a live one belongs to a push that is under way
                self.surveys[digest] = payload
            return
        camera_id, leaf = self.topics.split(topic)
        if not retained:
            self._alive.add(camera_id)
        with suppress(BadMessage):
            if leaf == "availability":
                self.online[camera_id] = decode(Availability, payload).online
            elif leaf == "revision":
                self._take_answer(camera_id, decode(RevisionReply, payload))
            else:
                self._take_state(camera_id, decode(State, payload))

    def _take_answer(self, camera_id: str, answer: RevisionReply) -> None:
        self.replies[camera_id], stamp = answer, answer.installed or 0
        if max(answer.newest, stamp) < _MAX_BELIEVED:
            self.highest = max(self.highest, answer.newest)
            self.newest_stamp = max(self.newest_stamp, stamp)
        if self.number and answer.offered == self.number:
            self._answers[camera_id] = answer

    def _take_state(self, camera_id: str, state: State) -> None:
        if state.revision != self.number:
            if self.number is None or camera_id not in self.before:
                self.before[camera_id] = state
            if state.revision < _MAX_BELIEVED:
                self.highest = max(self.highest, state.revision)
            return
        now = self.clock()
        progress = self._progress.setdefault(camera_id, _Progress(state, now, now))
        if _working(state) != progress.working:
            progress.since = now
        if state.reason == "fault":
            progress.fault = (progress.fault[0] if progress.fault else now, state.detail)
        progress.state, progress.heard_at = state, now

    @property
    def settled(self) -> bool:
        """Whether more waiting would change no verdict."""
        for camera_id, verdict in self.verdicts().items():
            if verdict.outcome == "silent":
                return False
            if self._took_it(camera_id) and not self._is_proven(camera_id):
                return False
        return True

    @property
    def all_faulty(self) -> bool:
        reasons = {progress.state.reason for progress in self._progress.values()}
        return reasons == {"fault"}

    def is_first_release(self, camera_id: str) -> bool:
        state, reply = self.before.get(camera_id), self.replies.get(camera_id)
        if state and state.version is not None:
            return False
        return reply.installed is None if reply else state is not None

    def versions(self) -> dict[str, str]:
        """Each node's, where it is known. A node that is off and has left the site is left out."""
        on = (name for name in sorted(self.online) if self.online[name] and name in self._alive)
        found = {}
        for name in (*self.site.cameras, *on):
            if self.is_first_release(name):
                found[name] = "0.1.0"  # it does not report its version
            elif (state := self.before.get(name)) and state.version:
                found[name] = state.version
        return found

    def surveys_in_use(self) -> set[str | None]:
        """That of the revision, and those of the cameras that are on and have not taken it."""
        behind = (name for name in self._alive if not self._took_it(name) and name in self.before)
        return {self.site.survey_digest, *(self.before[name].survey for name in behind)}

    def _took_it(self, camera_id: str) -> bool:
        return camera_id in self._answers and self._answers[camera_id].outcome == "taken"

    def _is_proven(self, camera_id: str) -> bool:
        """Whether it has worked, or had a fault, for long enough to be believed."""
        if (progress := self._progress.get(camera_id)) is None:
            return False
        if progress.working:
            camera = self.site.cameras.get(camera_id)
            proof_s = 0.0 if camera and camera.profile.ideal else PROOF_S
            return progress.heard_at - progress.since >= proof_s
        return bool(progress.fault and progress.heard_at - progress.fault[0] >= FAULT_S)

    def verdicts(self) -> dict[str, Verdict]:
        found = {}
        early = self.clock() - self._offered_at < QUIET_S
        for camera_id in (*self.site.cameras, *sorted(self.online)):
            if self._took_it(camera_id):
                found[camera_id] = self._judge_patrol(camera_id, self._answers[camera_id].detail)
            elif answer := self._answers.get(camera_id):
                found[camera_id] = Verdict(answer.outcome or "refused", answer.detail)
            elif self.online.get(camera_id) and (early or camera_id in self._alive):
                found[camera_id] = Verdict("silent", "It is on but did not answer. See its log.")
            elif camera_id in self.site.cameras:
                found[camera_id] = Verdict("off", "It takes the revision when it connects.")
        return found

    def _judge_patrol(self, camera_id: str, warning: str) -> Verdict:
        def verdict(outcome: str, words: str = "") -> Verdict:
            return Verdict(outcome, f"{words}\n{warning}".strip())

        progress, before = self._progress.get(camera_id), self.before.get(camera_id)
        if progress and progress.fault and not (progress.working and self._is_proven(camera_id)):
            if before and before.reason == "fault":
                return verdict(
                    "taken", f"It had a fault before, and has one now: {progress.fault[1]}"
                )
            return verdict("fault", f"It took the revision and cannot sweep: {progress.fault[1]}")
        gone = self.online.get(camera_id) is False
        if progress is None or gone or self.clock() - progress.heard_at > QUIET_S:
            return verdict("idle", "It took the revision and then went silent. See its log.")
        reason = progress.state.reason
        if not progress.working:
            return verdict("idle", f"It took the revision and is not sweeping ({reason}).")
        return verdict("taken", f"It is {reason}, so it is not sweeping." if reason else "")
