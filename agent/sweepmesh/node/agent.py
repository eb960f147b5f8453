"""One camera's agent: it joins the link, the negotiation, the head and the services."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from sweepmesh.heads.control.pilot import PilotReport
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import MAX_RUNS, Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.node.extra_ground import ExtraGround, KeptFile
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.machine_clock import seconds_since
from sweepmesh.node.motion import Motion
from sweepmesh.node.negotiation import Negotiation
from sweepmesh.node.odometer import Odometer
from sweepmesh.node.own_state import complete
from sweepmesh.node.peers import Peers
from sweepmesh.node.presence import Presence, availability
from sweepmesh.node.revisions.changeover import first_route, prepare
from sweepmesh.node.router import Planned, Router
from sweepmesh.node.runtime import Runtime
from sweepmesh.node.saved_state import FIRST_SAVE_S, IDLE_SAVE_S, SAVE_S, SavedState, StateFile
from sweepmesh.node.service_registry import create_services
from sweepmesh.node.services.base import Service
from sweepmesh.node.status import Status
from sweepmesh.node.views import view_of
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.partition.wake_schedule import SPACING_S
from sweepmesh.site.file.address import Broker
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Pose

TICK_S = 1.0
STALL_S = 1.0  # a tick that is later than this shows that the whole process stood still
GOODBYE_S = 2.0  # the longest that a slow broker may delay an exit
PROBE_AFTER_S = 1.2  # our own heartbeat comes back sooner, so a sound broker is never pinged

_CHANGEOVER_TRIES = 3

_Listener = Peers | Presence | Service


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
        runtime: Runtime | None = None,
    ) -> None:
        self.runtime = runtime = runtime or Runtime()
        self.site, self.revision = site, revision
        self.camera_id = site.camera(camera_id).id
        self._kept_file = KeptFile(state_dir, self.camera_id)
        self._kept_at_start = self._kept_file.read(site, revision)
        first = first_route(site, self.camera_id, self._kept_at_start)
        self.planner = first.route.planner
        self.topics = Topics(site.name)
        self.instance = runtime.rng.randbytes(8).hex()
        self.state_dir, self.port = state_dir, port
        self.broker = broker
        self.lost: str | None = None
        self.held: str | None = None
        self._held_for = ""
        self._started = runtime.clock()
        self._stalled_at = -math.inf  # when this process last woke from standing still
        self._on_alive = on_alive
        self._log = logging.getLogger(f"sweepmesh.{self.camera_id}")
        self._warnings = RateLimitedLog(self._log, runtime.clock)
        self._state_file = StateFile(state_dir, self.camera_id, self._log)
        self._odometer = Odometer(self._state_file.saved.last_state)
        self.motion = Motion(first.route, port, self._reported, runtime)
        self._router = Router(first, runtime.routes, self._planned)
        self._link = runtime.open_link(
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
        self._presence = Presence(self, self._link, self._warnings, self._presence_changed)
        self._listeners: dict[str, list[_Listener]] = {}
        self._peers = Peers(self.topics, lambda: self._extra.cameras, self._heard, self._lost)
        self._status = Status(self._log)
        self._stood_by = False
        self._ignored = 0
        self._numbered: Counter[str] = Counter()  # views and alerts sent, by topic
        self._ending = asyncio.Event()
        self._failure: BaseException | None = None

    async def run(self) -> None:
        """Patrol until `stop`. Cancelling it is like a kill: no parking and no goodbye."""
        self._services = create_services(self)
        self._extra = ExtraGround(
            self, self._kept_file, self._kept_at_start, self._extra_changed, self._fail
        )
        self._negotiate(self._state_file.saved)
        for service in self._services:
            service.start()
        if last := self._state_file.saved.last_state:
            # After a kill, the file may be far older than the last that the head saw.
            self._recall_ages(last, dated=last.reason == Reason.STOPPED)
        self._presence.start()
        self.motion.start()  # only now, or a parked camera would sweep for a moment
        link = asyncio.create_task(self._link.run())
        tasks = [link, *map(asyncio.create_task, (self._housekeeping(), self._router.run()))]
        for task in tasks:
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
            self._presence.close()
            self._extra.close()
            for service in self._services:
                service.close()
            self._listeners = {}
            for task in tasks:
                task.cancel()
            await self.motion.close(park)
        await asyncio.to_thread(self._state_file.write, self._negotiation.saved)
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
        saved_at = FIRST_SAVE_S - SAVE_S
        while True:
            before = self.uptime_s
            await asyncio.sleep(TICK_S)
            self._note_stall(self.uptime_s - before - TICK_S)
            if not self.motion.wedged:
                self._on_alive()
            self._presence.tick()
            self._update_status()
            changed = self._negotiation.saved != self._state_file.saved
            if self.uptime_s >= saved_at + (SAVE_S if changed else IDLE_SAVE_S):
                saved_at = self.uptime_s
                await asyncio.to_thread(self._state_file.write, self._negotiation.saved)

    def _note_stall(self, late_s: float) -> None:
        stalled = late_s > STALL_S
        self.motion.tick(TICK_S, late_s if stalled else 0.0)
        if stalled:
            self._stalled_at = self.uptime_s
            self._presence.excuse_silence()
            self._extra.excuse_silence()
            self._warnings.log(
                "stall",
                f"This process stood still for {late_s:.0f} s, so it covers for any neighbour that "
                "it has not heard since. Look for a machine that is overloaded.",
            )

    # What services may use: see `services.base.Node`.

    @property
    def uptime_s(self) -> float:
        return self.runtime.clock() - self._started

    @property
    def fault(self) -> str | None:
        return self.motion.fault

    @property
    def carriers(self) -> Iterable[Carrier]:
        return self._link.carriers

    @property
    def yielding(self) -> bool:
        return self.motion.report.yielded_at is not None

    @property
    def deaf(self) -> bool:
        return self._link.hung or self.uptime_s < self._stalled_at + SILENCE_S

    def publish(self, topic: str, message: object, qos: int = 0, retain: bool = False) -> None:
        if isinstance(message, View | Alert):
            self._numbered[topic] += 1
            message.instance, message.seq = self.instance, self._numbered[topic]
        if not self._presence.silent:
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

    def reclaim(self) -> None:
        self.motion.reclaim()

    def resubscribe(self) -> None:
        if self._ending.is_set():
            return
        listeners: list[_Listener] = [*self._services, self._presence, self._peers]
        self._listeners = {}
        for listener in listeners:
            for topic in listener.topics():
                self._listeners.setdefault(topic, []).append(listener)
        states = [self.topics.camera(to, "state") for to in self.site.neighbours(self.camera_id)]
        self._link.subscribe(required=states, optional=self._listeners)

    def decline(self, ground: Sequence[Stretch]) -> None:
        declined = joined(ground)
        if len(declined) > MAX_RUNS:
            raise ValueError(f"A state can decline {MAX_RUNS} runs, not {len(declined)}.")
        self._router.set_declined(declined)
        self._negotiation.speak()

    async def switch_site(
        self, site: Site, revision: int, keepers: Sequence[StripKeepers] = ()
    ) -> None:
        loop = asyncio.get_running_loop()
        for _ in range(_CHANGEOVER_TRIES):
            held, assignment = self._held_for_others(), self._router.wanted
            if self._status.reason:  # its neighbours have its ground, and may be losing it too
                assignment = replace(assignment, reach_m={})
            changeover = await loop.run_in_executor(
                self.runtime.revisions, prepare, assignment, site, keepers
            )
            if held == self._held_for_others():  # or else there is other ground to keep
                break
        self.motion.follow(changeover.planned.route)
        self._router.start_from(changeover.planned, changeover.visited)
        self.site, self.revision, self.planner = site, revision, changeover.planned.route.planner
        self._log.info("Patrolling revision %d of the site.", revision)
        self._extra.set_site(changeover.kept, changeover.planned.assignment.extra)
        self._update_status()
        if changeover.same_strips:
            self._negotiation.set_model(changeover.planned.model)
            self.resubscribe()
            self._announce()
        else:
            self._renegotiate()

    def _held_for_others(self) -> object:
        return self._negotiation.alone_on, self._router.wanted.extra

    # What happens to us.

    def _heard(self, camera: str, state: State) -> None:
        survey = self.site.survey
        same_paths = state.result == survey.result_id if survey else state.revision == self.revision
        awaited = state.unvisited if same_paths and state.reason is None else []
        self._router.hear(camera, [Stretch.between(*run) for run in awaited])
        self._negotiation.hear(camera, state)
        self._extra.hear(camera, state)
        with self.motion.ages() as ages:
            ages.hear(camera, state, self.runtime.clock(), same_paths)

    def _lost(self, camera: str) -> None:
        self._negotiation.lose(camera)
        self._extra.lose(camera)
        self._router.hear(camera, [])

    def _extra_changed(self, extra: list[Stretch]) -> None:
        self._router.set_extra(extra)
        self._negotiation.speak()

    def _planned(self, planned: Planned) -> None:
        self.motion.follow(planned.route)
        self._negotiation.set_model(planned.model)
        if self.site.has_needs:  # its waits have changed
            self._negotiation.speak()

    def _presence_changed(self) -> None:
        self.motion.set_hands_off(self._presence.hands_off)
        stood_by, self._stood_by = self._stood_by, self._presence.standing_by
        if stood_by != self._stood_by:
            self._renegotiate()
        else:  # it has finished listening, and may now speak
            self._announce()

    def _renegotiate(self) -> None:
        if not self._ending.is_set():
            self._negotiation.close()
            self._negotiate(self._negotiation.saved)

    def _negotiate(self, saved: SavedState) -> None:
        """Begin a new boot, at our limits. A twin that stands by stays there."""
        self._negotiation = negotiation = Negotiation(
            self, saved, self._log, self._router, self._publish_state, self._fail
        )
        negotiation.set_reason(self._status.reason)
        if self._presence.standing_by:
            negotiation.close()
        self.resubscribe()
        self._announce()

    def _announce(self) -> None:
        """Publish again all that is retained."""
        self._negotiation.set_link(self._link.up or self._link.hung)
        if self._link.up:
            for service in self._services:
                service.connected()

    def _link_changed(self, up: bool) -> None:
        # On a connection that stands and is silent, nothing says that the neighbours still keep to
        # their pieces. So their silence goes on counting, and we widen our sweep.
        self._negotiation.set_link(up or self._link.hung)
        self._extra.set_link(up)
        before, self._reached = self._reached, self._link.reached
        for broker in self._reached:
            if broker not in before:
                self._log.info("Connected to %s.", broker.url)
        if up:
            self._presence.connected()
            for service in self._services:
                service.connected()
            return
        self._presence.disconnected()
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
        for listener in self._listeners.get(topic, []):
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
            self._odometer.recall(state)
            now = self.runtime.clock()
            ago_s = seconds_since(state.machine_boot, state.clock_s, now) if dated else None
            with self.motion.ages() as ages:
                same_paths = state.revision == self.revision
                ages.recall(state.edges, now, ago_s, state.extra if same_paths else ())

    def _reported(self, report: PilotReport) -> None:
        if report.crash:
            self._fail(report.crash)
        self._on_alive()
        self._odometer.add(report.moves)
        self._update_status()
        if report.sample and report.planner is self.planner and not self._status.reason:
            self._router.saw(report.sample.swept)
        if report.sample and report.planner and not self._ending.is_set():
            view = view_of(report.planner, report.sample)
            self.publish(self.topics.camera(self.camera_id, "view"), view)
            for service in self._services:
                service.viewed(view)

    def _update_status(self) -> None:
        reason: str | None = None
        detail = ""
        if self._ending.is_set():
            reason = Reason.STOPPED
        elif fault := self.fault:
            reason, detail = Reason.FAULT, fault
        elif self.yielding:
            yield_s = self.planner.camera.settings.yield_s
            reason = Reason.HELD
            detail = f"Somebody else is steering it. It is taken back after {yield_s:g} s at rest."
        elif self.held:
            reason, detail = self.held, self._held_for
        elif not self.motion.report.ready:
            reason = Reason.STARTING
        if self._status.update(reason, detail, self.runtime.clock()):
            if reason:
                self._router.went_out()
            self._negotiation.set_reason(reason)

    def _publish_state(self, negotiated: State) -> None:
        state = complete(
            negotiated,
            self,
            self._status,
            self._router,
            self._odometer.moves,
            self._extra.words,
            self._ignored,
        )
        self.publish(self.topics.camera(self.camera_id, "state"), state, retain=True)
