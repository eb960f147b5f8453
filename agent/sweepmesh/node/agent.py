"""One camera's agent: it joins the link, the negotiation, the head and the services."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sweepmesh.heads.control.pilot import PilotReport
from sweepmesh.mqtt.messages.codec import encode
from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.node.inbox import Inbox
from sweepmesh.node.keeper import Keeper
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.machine_clock import seconds_since
from sweepmesh.node.motion import Motion
from sweepmesh.node.odometer import Odometer
from sweepmesh.node.own_state import complete
from sweepmesh.node.presence import Presence, availability
from sweepmesh.node.router import NO_TRIAL, Trial
from sweepmesh.node.runtime import Runtime
from sweepmesh.node.saved_state import FIRST_SAVE_S, IDLE_SAVE_S, SAVE_S, StateFile
from sweepmesh.node.service_registry import add_optional, create_services
from sweepmesh.node.services.base import PeriodChooser, PictureKeeper
from sweepmesh.node.status import Status
from sweepmesh.node.views import view_of
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.partition.wake_schedule import SPACING_S
from sweepmesh.site.file.address import Broker
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import Route

TICK_S = 1.0
STALL_S = 1.0  # a tick that is later than this shows that the whole process stood still
GOODBYE_S = 2.0  # the longest that a slow broker may delay an exit
PROBE_AFTER_S = 1.2  # our own heartbeat comes back sooner, so a sound broker is never pinged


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
        self.periods: PeriodChooser | None = None
        self.pictures: PictureKeeper | None = None
        if site.periods:
            from sweepmesh.node.periods.saved import PeriodFile

            self.site = PeriodFile(state_dir, self.camera_id).site_to_start_in(site)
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
        self._keeper = Keeper(self, self._publish_state, self._fail)
        self.motion = Motion(self._keeper.router.planned.route, port, self._reported, runtime)
        self.planner = self._keeper.router.wanted.planner
        self._inbox = Inbox(self._warnings)
        self._link = runtime.open_link(
            broker,
            self.camera_id,
            [],
            self._inbox.receive,
            self._link_changed,
            will=availability(self, online=False),
            on_refused=self._inbox.refused,
            probe_after_s=PROBE_AFTER_S,
        )
        self._reached: list[Broker] = []
        self._presence = Presence(
            self, self._link, self._warnings, self._presence_changed, self._recall
        )
        self._status = Status(self._log)
        self._numbered: Counter[str] = Counter()  # views and alerts sent, by topic
        self._ending = asyncio.Event()
        self._failure: BaseException | None = None

    async def run(self) -> None:
        """Patrol until `stop`. Cancelling it is like a kill: no parking and no goodbye."""
        self._services = create_services(self)
        add_optional(self, self._services)
        self._keeper.start(self._state_file.saved)
        self.resubscribe()
        for service in self._services:
            service.start()
        if last := self._state_file.saved.last_state:
            # After a kill, the file may be far older than the last that the head saw.
            self._recall(last, dated=last.reason == Reason.STOPPED)
        self._presence.start()
        self.motion.start()  # only now, or a parked camera would sweep for a moment
        link = asyncio.create_task(self._link.run())
        tasks = [link, *map(asyncio.create_task, (self._housekeeping(), self._keeper.router.run()))]
        for task in tasks:
            task.add_done_callback(self.task_ended)
        park = False
        try:
            await self._ending.wait()
            if self._failure:
                raise self._failure
            await self._go_offline(link)
            park = True
        finally:
            self._keeper.close()
            self._presence.close()
            for service in self._services:
                service.close()
            self._inbox.listen([])
            for task in tasks:
                task.cancel()
            await self.motion.close(park)
        await asyncio.to_thread(self._state_file.write, self._keeper.saved)
        if self.pictures:
            await asyncio.to_thread(self.pictures.save)
        self._log.info("Stopped.")

    def stop(self) -> None:
        self._ending.set()

    async def _go_offline(self, link: asyncio.Task[None]) -> None:
        """Neighbours take over before the head leaves its round."""
        self._update_status()
        await asyncio.sleep(2 * SPACING_S)
        self._keeper.close()
        self.publish(*availability(self, online=False))
        self._link.close()
        if self._link.up:
            await asyncio.wait([link], timeout=GOODBYE_S)

    def task_ended(self, task: asyncio.Task[None]) -> None:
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
            changed = self._keeper.saved != self._state_file.saved
            if self.uptime_s >= saved_at + (SAVE_S if changed else IDLE_SAVE_S):
                saved_at = self.uptime_s
                await asyncio.to_thread(self._state_file.write, self._keeper.saved)

    def _note_stall(self, late_s: float) -> None:
        stalled = late_s > STALL_S
        self.motion.tick(TICK_S, late_s if stalled else 0.0)
        if stalled:
            self._stalled_at = self.uptime_s
            self._presence.excuse_silence()
            self._keeper.extra.excuse_silence()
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
    def route(self) -> Route:
        return self._keeper.router.planned.route

    @property
    def has_old_neighbour(self) -> bool:
        return bool(self._keeper.old_neighbours)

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
        wanted = self._inbox.listen([*self._services, self._presence, self._keeper.peers])
        states = [self.topics.camera(to, "state") for to in self.site.neighbours(self.camera_id)]
        self._link.subscribe(required=states, optional=wanted)

    def decline(self, ground: Sequence[Stretch], trial: Trial = NO_TRIAL) -> None:
        self._keeper.decline(ground, trial)
        self._update_status()

    async def switch_site(
        self, site: Site, revision: int, keepers: Sequence[StripKeepers] = ()
    ) -> None:
        changeover = await self._keeper.prepare(site, keepers)
        self.motion.follow(changeover.planned.route)
        self.site, self.revision, self.planner = site, revision, changeover.planned.route.planner
        period = f", in the period {site.period}" if site.written.periods else ""
        self._log.info("Patrolling revision %d of the site%s.", revision, period)
        self._keeper.change_over(changeover)
        if self.pictures:
            self.pictures.site_changed()
        for service in add_optional(self, self._services):
            service.start()
        self._update_status()
        self.resubscribe()
        self._announce()

    # What happens to us.

    def _presence_changed(self) -> None:
        self.motion.set_hands_off(self._presence.hands_off)
        self._keeper.set_standing_by(self._presence.standing_by)
        self._announce()

    def _announce(self) -> None:
        """Publish again all that is retained."""
        self._keeper.speak()
        if self._link.up:
            for service in self._services:
                service.connected()

    def _link_changed(self, up: bool) -> None:
        self._keeper.set_link(up, self._link.hung)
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

    def _recall(self, state: State, dated: bool = True) -> None:
        """Learn from an earlier process, so that restarts do not sweep the same ground first."""
        if state.instance != self.instance:
            self._odometer.recall(state)
            now = self.runtime.clock()
            ago_s = seconds_since(state.machine_boot, state.clock_s, now) if dated else None
            with self.motion.ages() as ages:
                same_paths = (state.revision, state.period) == (self.revision, self.site.period)
                ages.recall(state.edges, now, ago_s, state.extra if same_paths else ())

    def _reported(self, report: PilotReport) -> None:
        if report.crash:
            self._fail(report.crash)
        self._on_alive()
        self._odometer.add(report.moves)
        self._update_status()
        if report.sample and report.planner is self.planner and not self._status.reason:
            self._keeper.router.saw(report.sample.swept)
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
        elif self.pictures and self.pictures.out:
            reason, detail = self.pictures.out
        if self._status.update(reason, detail, self.runtime.clock()):
            self._keeper.set_reason(reason)

    def _publish_state(self, negotiated: State) -> None:
        state = complete(
            negotiated,
            self,
            self._status,
            self._keeper.router,
            self._odometer.moves,
            self._keeper.extra.words,
            self._inbox.ignored,
        )
        self.publish(self.topics.camera(self.camera_id, "state"), state, retain=True)
