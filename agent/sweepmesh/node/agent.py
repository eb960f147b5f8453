"""One camera's agent: it joins the link, the negotiation, the head and the services."""

import asyncio
import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from sweepmesh import __version__
from sweepmesh.heads.control.pilot import PilotReport
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.revision import StripKeepers, keepers_of
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.node.extra_ground import ExtraGround
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.machine_clock import seconds_since
from sweepmesh.node.motion import Motion
from sweepmesh.node.negotiation import Negotiation
from sweepmesh.node.presence import Presence, availability
from sweepmesh.node.revisions.given_up import given_up
from sweepmesh.node.saved_state import FIRST_SAVE_S, SAVE_S, SavedState, StateFile
from sweepmesh.node.service_registry import create_services
from sweepmesh.node.services.base import Service
from sweepmesh.partition.wake_schedule import SPACING_S
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Run
from sweepmesh.sweep.motion.moves import duration_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import RECOVERY_LAPS, RECOVERY_S
from sweepmesh.sweep.routes.route import RoutePlanner

GOODBYE_S = 2.0  # the longest that a slow broker may delay an exit
PROBE_AFTER_S = 1.2  # our own heartbeat comes back sooner, so a sound broker is never pinged

_Listener = Negotiation | Presence | Service


class Agent:
    """Raises `InputError` if the head or the login cannot be set up.

    `on_alive` is called on the event loop whenever the motion loop has shown that it runs.
    """

    def __init__(
        self,
        site: Site,
        camera_id: str,
        broker: Broker,
        port: str | None = None,
        state_dir: Path | None = None,
        revision: int = 0,
        on_alive: Callable[[], None] = lambda: None,
    ) -> None:
        self.site, self.revision = site, revision
        self.camera_id = site.camera(camera_id).id
        self.planner = RoutePlanner(site, self.camera_id)
        self.topics = Topics(site.name)
        self.instance = secrets.token_hex(8)
        self.state_dir, self.port = state_dir, port
        self.held: str | None = None
        self._held_for = ""
        self._started = time.monotonic()
        self._on_alive = on_alive
        self._log = logging.getLogger(f"sweepmesh.{self.camera_id}")
        self._warnings = RateLimitedLog(self._log)
        self._state_file = StateFile(state_dir, self.camera_id, self._log)
        self.motion = Motion(self.planner, port, self._reported)
        self._link = Link(
            broker,
            self.camera_id,
            [],
            self._received,
            self._link_changed,
            will=availability(self, online=False),
            on_refused=self._subscription_refused,
            probe_after_s=PROBE_AFTER_S,
        )
        self._reached: list[Broker] = []
        self._presence = Presence(self, self._link, self._warnings, self._renegotiate)
        self._routes: dict[str, list[_Listener]] = {}
        self._extra = ExtraGround(self, self._extra_changed)
        self._extra_s = 0.0  # what that ground adds to a lap
        self._extra_peak = (0.0, 0.0)  # the latest lap with it, and until when that counts
        self._status: tuple[str | None, str] = (Reason.STARTING, "")  # reason and detail
        self._ignored = 0
        self._numbered: Counter[str] = Counter()  # views and alerts sent, by topic
        self._ending = asyncio.Event()
        self._failure: BaseException | None = None

    async def run(self) -> None:
        """Patrol until `stop`. Cancelling it is like a kill: no parking and no goodbye."""
        self._services = [*create_services(self), self._extra]
        self._negotiate(self._state_file.saved)
        for service in self._services:
            service.start()
        if self._extra.runs:
            self._extra_changed()
        if last := self._state_file.saved.last_state:
            # After a kill, the file may be far older than the last that the head saw.
            self._recall_ages(last, dated=last.reason == Reason.STOPPED)
        self.motion.start()  # only now, or a parked camera would sweep for a moment
        link, housekeeping = map(asyncio.create_task, (self._link.run(), self._housekeeping()))
        for task in (link, housekeeping):
            task.add_done_callback(self._task_ended)
        park = False
        try:
            await self._ending.wait()
            if self._failure:
                raise self._failure
            await self._go_offline(link)
            park = True
        finally:
            self._negotiation.close()
            for service in self._services:
                service.close()
            self._routes = {}
            link.cancel()
            housekeeping.cancel()
            await self.motion.close(park)
        await asyncio.to_thread(self._state_file.write, self._negotiation.saved, True)
        self._log.info("Stopped.")

    def stop(self) -> None:
        self._ending.set()

    async def _go_offline(self, link: asyncio.Task[None]) -> None:
        """Neighbours take over before the head leaves its round."""
        self._update_status()
        await asyncio.sleep(2 * SPACING_S)
        self._negotiation.close()
        self.publish(*availability(self, online=False))
        self._link.close()
        if self._link.up:
            await asyncio.wait([link], timeout=GOODBYE_S)

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        """A bug of ours. Stop the motors and exit, so that systemd starts us afresh."""
        self._failure = error
        self._ending.set()

    async def _housekeeping(self) -> None:
        save_at = FIRST_SAVE_S
        while True:
            await asyncio.sleep(1)
            self._presence.tick()
            self._update_status()
            if self.uptime_s >= save_at and self._negotiation.saved != self._state_file.saved:
                save_at = self.uptime_s + SAVE_S
                await asyncio.to_thread(self._state_file.write, self._negotiation.saved)

    # What services may use: see `services.base.Node`.

    @property
    def uptime_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def fault(self) -> str | None:
        return self.motion.fault

    @property
    def broker_hung(self) -> bool:
        return self._link.hung

    def publish(self, topic: str, message: object, qos: int = 0, retain: bool = False) -> None:
        if isinstance(message, View | Alert):
            self._numbered[topic] += 1
            message.instance, message.seq = self.instance, self._numbered[topic]
        if not self._presence.standby:
            payload = message if isinstance(message, bytes) else encode(message)
            self._link.publish(topic, payload, qos, retain)

    def hold(self, pose: Pose | None, reason: str, detail: str = "") -> Pose:
        pose = self.motion.hold(pose)
        self.held, self._held_for = reason, detail
        self._update_status()
        return pose

    def resume(self) -> None:
        self.motion.resume()
        self.held = None
        self._update_status()

    def resubscribe(self) -> None:
        if self._ending.is_set():
            return
        listeners: list[_Listener] = [*self._services, self._presence, self._negotiation]
        self._routes = {}
        for listener in listeners:
            for topic in listener.topics():
                self._routes.setdefault(topic, []).append(listener)
        states = [self.topics.camera(to, "state") for to in self.site.neighbours(self.camera_id)]
        self._link.subscribe(required=states, optional=self._routes)

    def switch_site(self, site: Site, revision: int, keepers: Sequence[StripKeepers] = ()) -> None:
        planner, ground = RoutePlanner(site, self.camera_id), self.motion.planner.ground
        swept = ground.at({} if self._status[0] else self.motion.reach_m)
        strips = keepers or keepers_of(site)
        others = (s for s in strips if s.cameras and self.camera_id not in s.cameras)
        extra = given_up(self.site, ground.lines, swept, site, others)
        self._sweep(site, planner, [run for strip in extra for run in strip.runs])
        self.site, self.revision, self.planner = site, revision, planner
        self._log.info("Patrolling revision %d of the site.", revision)
        self._extra.keep(extra)
        self._update_status()
        self._renegotiate()

    def _sweep(self, site: Site, planner: RoutePlanner, extra: Sequence[Run]) -> None:
        """The head takes in the extra ground. Negotiation knows only `planner`."""
        route = RoutePlanner(site, self.camera_id, extra) if extra else planner
        self.motion.switch(route)
        added_s = duration_s(route.route({})) - duration_s(planner.route({})) if extra else 0.0
        self._extra_s = max(added_s, 0.0)

    # What happens to us.

    def _extra_changed(self) -> None:
        self._sweep(self.site, self.planner, self._extra.runs)
        self.motion.assign(self.motion.reach_m)
        self.resubscribe()

    def _renegotiate(self) -> None:
        if not self._ending.is_set():
            self._negotiation.close()
            self._negotiate(self._negotiation.saved)

    def _negotiate(self, saved: SavedState) -> None:
        """Begin a new boot, at our limits. A twin that stands by stays there."""
        self._negotiation = negotiation = Negotiation(
            self, saved, self._log, self.motion, self._publish_state, self._fail
        )
        negotiation.set_reason(self._status[0])
        negotiation.set_link(self._link.up or self._link.hung)
        if self._presence.standby:
            negotiation.close()
        self.resubscribe()
        if self._link.up:
            for service in self._services:
                service.connected()

    def _link_changed(self, up: bool) -> None:
        # On a connection that stands and is silent, nothing says that the neighbours still keep to
        # their pieces. So their silence goes on counting, and we widen our sweep.
        self._negotiation.set_link(up or self._link.hung)
        before, self._reached = self._reached, self._link.reached
        for broker in self._reached:
            if broker not in before:
                self._log.info("Connected to %s.", broker.url)
        if up:
            self._presence.connected()
            for service in self._services:
                service.connected()
            return
        for service in self._services:
            service.disconnected()
        if self._link.hung:
            words = "No neighbour can be heard meanwhile, so we sweep to our limits."
            self._warnings.log("hung", f"{self._link.problem} {words}")
        elif problem := self._link.problem:
            self._warnings.log(problem.split()[0], f"{problem} The patrol goes on.")

    def _subscription_refused(self, topic: str) -> None:
        self._warnings.log(
            f"refused {topic}",
            f"The broker refused our subscription to {topic}. The patrol goes on without it. "
            "Let this camera's login read that topic in the broker's ACL.",
        )

    def _received(self, topic: str, payload: bytes, retained: bool) -> None:
        for listener in self._routes.get(topic, []):
            self._deliver(listener, topic, payload, retained)

    def _deliver(self, listener: _Listener, topic: str, payload: bytes, retained: bool) -> None:
        try:
            if retained and payload and topic == self.topics.camera(self.camera_id, "state"):
                self._recall_ages(decode(State, payload), dated=True)
            listener.receive(topic, payload, retained)
        except Exception as error:
            # A service's bug must not let one retained message stop the patrol at every start.
            if not isinstance(error, BadMessage) and not isinstance(listener, Service):
                raise
            self._ignored += 1
            words = f"Ignored a message on {topic}: {error}. That makes {self._ignored}."
            self._warnings.log("message", words)

    def _recall_ages(self, state: State, dated: bool) -> None:
        """Learn from an earlier process, so that restarts do not sweep the same ground first."""
        if state.instance != self.instance:
            ago_s = seconds_since(state.machine_boot, state.clock_s) if dated else None
            with self.motion.ages() as ages:
                ages.recall(state.edges, time.monotonic(), ago_s)

    def _reported(self, report: PilotReport) -> None:
        if report.crash:
            self._fail(report.crash)
        self._on_alive()
        self._update_status()
        if report.sample and not self._ending.is_set():
            view = self.motion.view(report.sample)
            self.publish(self.topics.camera(self.camera_id, "view"), view)
            for service in self._services:
                service.viewed(view)

    def _update_status(self) -> None:
        status: tuple[str | None, str] = (
            None if self.motion.report.ready else Reason.STARTING,
            "",
        )
        if self._ending.is_set():
            status = (Reason.STOPPED, "")
        elif fault := self.fault:
            status = (Reason.FAULT, fault[:500])
        elif self.held:
            status = (self.held, self._held_for[:500])
        if status != self._status:
            reason, detail = self._status = status
            words = f"Out ({reason}). {detail}".strip() if reason else "Sweeping."
            self._log.log(logging.ERROR if reason == Reason.FAULT else logging.INFO, "%s", words)
            self._negotiation.set_reason(reason)

    def _publish_state(self, state: State) -> None:
        state.detail, state.instance, state.revision = self._status[1], self.instance, self.revision
        state.uptime_s, state.ignored = self.uptime_s, self._ignored
        state.version, state.simulated = __version__, self.planner.camera.profile.ideal
        state.survey = self.site.survey.digest if self.site.survey else None
        if state.reason is None:
            self._count_extra_ground(state)
        self.publish(self.topics.camera(self.camera_id, "state"), state, retain=True)

    def _count_extra_ground(self, state: State) -> None:
        state.detail = self._extra.words[:500]
        if self._extra_s:
            state.lap_s += self._extra_s
            self._extra_peak = state.lap_s, self.uptime_s + RECOVERY_LAPS * state.lap_s + RECOVERY_S
        if self.uptime_s < self._extra_peak[1]:
            state.peak_lap_s = max(state.peak_lap_s or 0.0, self._extra_peak[0])
