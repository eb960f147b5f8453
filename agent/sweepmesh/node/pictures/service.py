"""Takes a still of each look, has it checked and searched, and acts on what is found."""

import asyncio
import logging
import math
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import NamedTuple

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.messages.state import MAX_RUNS, PictureState, Reason, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.pictures.checker import RECHECK_S, Checker
from sweepmesh.node.pictures.failures import Failures
from sweepmesh.node.pictures.search import Search
from sweepmesh.node.pictures.store import PictureStore
from sweepmesh.node.pictures.wording import PictureReport, report_of
from sweepmesh.node.router import NO_TRIAL, Trial
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.sightings import PoseSample, Sightings
from sweepmesh.node.services.stills import LOOK_S, TAKE_S, NotTaken, StillTaker
from sweepmesh.site.digests import rounded_digest
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.stills import STILL_S, gives_snapshots, still_dwell_s
from sweepmesh.site.strips import Look
from sweepmesh.sweep.optics.aim import Pose

REPEAT_S = 2.0  # from one still of a long visit to the next
_TICK_S = 1.0
_MOST_BEING_CHECKED = 2  # a node that is slower than its head skips stills
_CONFIRM_S = 1.0  # the longest that the head may take to say that it is still there
_NO_DOUBT = "None of its looks was in doubt, so nothing has changed."


class _Visit(NamedTuple):
    look: str | None  # a camera that steps has stops, but no looks
    pose: Pose
    began_at: float


class Pictures(Service):
    """A `PictureKeeper`."""

    def __init__(self, node: Node, sightings: Sightings) -> None:
        super().__init__(node)
        self.report = PictureReport(PictureState.UNCHECKED)
        self.out: tuple[str, str] | None = None
        self._clock, self._sightings = node.runtime.clock, sightings
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._warnings = RateLimitedLog(self._log, self._clock)
        self._store = PictureStore(
            node.state_dir, node.camera_id, lambda words: self._warnings.log("store", words)
        )
        self._taker = StillTaker(node)
        self._checker = Checker(node, self._store)
        self._search = Search(node, self._store, sightings, self._warnings)

        self._cleared_for: object = None  # the planner whose privacy zones no stored picture shows
        self._declined: tuple[list[Stretch], Trial] = ([], NO_TRIAL)
        self._visit: _Visit | None = None
        self._arrived = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()
        self._still_at = -math.inf  # when the latest one was done with
        self._fetches, self._readings = Failures(), Failures()
        self._being_checked = 0
        self._took_s = 0.0  # the latest snapshot

    def start(self) -> None:
        self._spawn(self._run())

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._taker.close()
        self._search.close()

    def save(self) -> None:
        self._checker.write_all()

    def _spawn(self, job: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(self.node.task_ended)

    def viewed(self, view: View) -> None:
        pose, visit = Pose(view.pan_deg, view.tilt_deg, view.zoom), self._visit
        if view.moving or not (view.look or view.edge):
            self._visit = None
        elif not visit or (visit.look, visit.pose) != (view.look, pose):
            self._visit = _Visit(view.look, pose, self._clock())
            self._arrived.set()

    @property
    def is_moved(self) -> bool:
        return self.report.state == PictureState.MOVED

    def annotate(self, state: State) -> None:
        state.picture, state.picture_detail, state.picture_look, state.turn_deg = self.report
        state.detector_problem = self._search.problem

    def site_changed(self) -> None:
        self._visit = None
        self._fetches, self._readings = Failures(), Failures()
        self._checker.follow_site()
        self._act(again=True)

    # Taking stills.

    @property
    def _checks(self) -> bool:
        return self.node.site.pictures.check and not self._why_never()

    @property
    def _may_check(self) -> bool:
        return self._checks and self._clock() >= self._readings.retry_at

    def _why_never(self) -> str:
        camera = self.node.planner.camera
        if camera.profile.ideal:
            return "It is simulated."
        if not (self.node.port or gives_snapshots(camera.settings, camera.profile)):
            return "It offers no snapshot. Give it a snapshot_url."
        return "" if camera.tours else 'It has no looks. Give it pattern = "tour".'

    @property
    def _on_patrol(self) -> bool:
        node = self.node
        return not (node.held or node.yielding or node.fault) and node.motion.report.ready

    async def _run(self) -> None:
        self._act()
        while True:
            await self._forget_private()
            self._arrived.clear()
            if (visit := self._visit) and self._is_wanted(visit):
                await self._use(visit)
            self._act()
            if self.node.site.pictures.check:
                await self._checker.save_doubts()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self._arrived.wait()

    async def _forget_private(self) -> None:
        if (planner := self.node.planner) is not self._cleared_for:
            private, aim = planner.private, planner.mount.direction(Pose(0, 0))
            zones = rounded_digest([private.polygons(), aim]) if private else ""
            await asyncio.to_thread(self._store.forget_private, zones, private.shown)
            self._cleared_for = planner

    def _is_wanted(self, visit: _Visit) -> bool:
        now = self._clock()
        if self.node.planner.camera.profile.ideal or not self._on_patrol:
            return False
        if self._taker.busy or now < self._fetches.retry_at:
            return False
        if self._being_checked >= _MOST_BEING_CHECKED or not self._has_time(visit, now):
            return False
        if self._may_check and visit.look and self._checker.is_due(visit.look, now):
            return True
        return self._search.is_ready and self._may_search(visit)

    def _has_time(self, visit: _Visit, now: float) -> bool:
        """The plan allows for one snapshot at the start of a visit. Any other must fit in."""
        if self._still_at <= visit.began_at and now < visit.began_at + STILL_S:
            return True
        if self._still_at > visit.began_at and now < self._still_at + REPEAT_S:
            return False
        stands = len({each.pose for each in self.node.route.visits}) == 1
        return stands or self.node.motion.stillness.ends_at - now > self._took_s + STILL_S

    def _may_search(self, visit: _Visit) -> bool:
        """Nobody knows where the things in a moved camera's picture are."""
        return not (self.is_moved or self._is_private(visit.look))

    async def _use(self, visit: _Visit) -> None:
        planner, sample = self.node.planner, self._sightings.latest_pose
        try:
            jpeg = await self._take(visit)
        except NotTaken as failure:
            self._fetches.add(failure.detail, self._clock())
            return
        finally:
            self._still_at = self._clock()
        if jpeg and sample and planner is self.node.planner and self._on_patrol:
            self._spawn(self._examine(visit, jpeg, sample))

    async def _examine(self, visit: _Visit, jpeg: bytes, sample: PoseSample) -> None:
        """The head does not wait for this."""
        planner = self.node.planner
        look = planner.known_looks.get(visit.look or "") if self._checks else None
        if look and (planner.private or self._checker.is_due(look.name, self._clock())):
            checked = self._may_check and await self._check(look, visit.pose, jpeg)
            if planner.private and not checked:  # it may have been turned towards the zone
                return
        if self._search.is_ready and self._may_search(visit) and planner is self.node.planner:
            await self._search.search(jpeg, sample)

    async def _check(self, look: Look, pose: Pose, jpeg: bytes) -> bool:
        self._being_checked += 1
        try:
            await self._checker.check(look, pose, jpeg)
        except SweepmeshError as error:
            self._warnings.log("check", f"A picture was not checked: {error}")
            self._readings.add(str(error)[:300], self._clock())
            return False
        finally:
            self._being_checked -= 1
        self._readings.clear()
        self._act()
        return True

    async def _take(self, visit: _Visit) -> bytes | None:
        """None if the head moved meanwhile. It is held only for the first still of a visit."""
        taker, stillness, clock = self._taker, self.node.motion.stillness, self._clock
        source, deadline = taker.source(), clock() + STILL_S + _CONFIRM_S
        # A camera that has been failing must not cost the patrol a timeout at every try.
        hold = clock() < visit.began_at + STILL_S and not self._fetches.lasting
        settings = self.node.planner.camera.settings
        hold &= settings.dwell_s >= still_dwell_s(settings)  # no wait that the plan has not counted
        try:
            stillness.held_until = deadline if hold else 0.0
            while not (rest := taker.allowed_rest(stillness)):
                if self._visit is not visit or clock() > deadline:
                    return None
                await asyncio.sleep(LOOK_S)
            asked_at = clock()
            deadline = asked_at + max(TAKE_S, settings.snapshot_s)
            stillness.held_until = deadline + _CONFIRM_S if hold else 0.0
            jpeg = await taker.download(source, deadline)
            self._took_s = clock() - asked_at
            self._fetches.clear()
            stood = await taker.still_there(stillness, rest, clock() + _CONFIRM_S)
            return jpeg if stood and self._visit is visit else None
        finally:
            stillness.held_until = 0.0

    # Acting on what is known.

    def _act(self, again: bool = False) -> None:
        before, self.report = self.report, self._report()
        out_before, declined = self.out, self._ground_to_decline()
        self.out = None
        if self.is_moved:
            self.out = Reason.MOVED, self.report.detail
        elif len(declined) > MAX_RUNS or (self._is_lost and self.node.has_old_neighbour):
            self.out = Reason.BLIND, self.report.detail  # an old node knows no declined ground
        wanted = ([] if self.out else declined), Trial(self._to_retry(), bool(self.out))
        is_news = (self.report.state, self.out) != (before.state, out_before)
        if again or is_news or wanted != self._declined:
            self._declined = wanted
            self.node.decline(*wanted)
        if self.report.state != before.state:
            alarm = self.report.state in (PictureState.MOVED, PictureState.BLIND)
            words = f"Picture: {self.report.state}. {self.report.detail}".strip()
            self._log.log(logging.WARNING if alarm else logging.INFO, "%s", words)

    @property
    def _is_lost(self) -> bool:
        return self._checks and bool(self._checker.doubts.lost)

    def _report(self) -> PictureReport:
        node, unchecked = self.node, PictureState.UNCHECKED
        if not self._checks:
            return PictureReport(unchecked, self._why_never() * node.site.pictures.check)
        stale_s = 4 * RECHECK_S + 3 * node.route.lap_s
        report = report_of(self._checker, self._clock(), node.site.pictures.alarm_after_s, stale_s)
        alarm = report.state in (PictureState.MOVED, PictureState.BLIND)
        for failures in (self._fetches, self._readings):
            if alarm and failures.lasting:
                return report._replace(detail=f"{report.detail} {failures.words}")
            if failures.lasting or (failures.count and report.state == unchecked):
                return PictureReport(unchecked, failures.words)
        settings = node.planner.camera.settings
        if self._took_s > settings.dwell_s - STILL_S and len(node.route.looks) > 1 and not alarm:
            words = "Its snapshots take longer than planned, which slows it. Raise its snapshot_s."
            return report._replace(detail=f"{report.detail} {words}".strip())
        return report

    def _ground_to_decline(self) -> list[Stretch]:
        """A look that it has never checked is not believed once all the others have failed."""
        if not self._checks:
            return []
        if self._is_lost:
            ground = self.node.planner.ground
            return joined([*ground.own, *ground.beyond])
        return self.node.planner.runs_of(self._flagged)

    @property
    def _flagged(self) -> tuple[str, ...]:
        known = self.node.planner.known_looks
        return tuple(self._checker.doubts.flagged(known)) if self._checks else ()

    def _to_retry(self) -> tuple[str, ...]:
        """The home looks too, since only they can tell a lorry from paint on the dome."""
        known, flagged = self.node.planner.known_looks, self._flagged
        return tuple(n for n, look in known.items() if n in flagged or (flagged and look.home))

    # For the operator.

    def _is_private(self, look: str | None = None) -> bool:
        """Whether a picture may show a privacy zone, since the head is not where it believes."""
        if not (self._checks and self.node.site.privacy_zones):
            return False
        if self.is_moved:
            return True
        return bool(self.node.planner.private) and self._checker.may_point_elsewhere(look)

    def check_may_show(self) -> None:
        if self._is_private():
            raise NotTaken(
                "refused",
                "This camera may have been turned towards a privacy zone, so it shows no picture.",
            )

    async def kept(self, name: str) -> bytes:
        jpeg: bytes | None = None
        if name in ("reference", "latest"):
            with suppress(SweepmeshError):
                pair = await self._checker.pair(self.report.look or "")
                jpeg = pair[name == "latest"] if pair else None
            if name == "latest":
                self.check_may_show()
        elif not self.node.planner.private or self._cleared_for is self.node.planner:
            jpeg = await asyncio.to_thread(self._store.read_still, name)
        if not jpeg:
            raise NotTaken("unsupported", "This camera does not have that picture.")
        return jpeg

    def accept(self, answer: Callable[[str, str], None]) -> None:
        if not self._checks:
            answer("refused", "It does not check its pictures.")
        elif self.is_moved and self.node.planner.private:
            answer(
                "refused",
                "It has been moved, and may now show a privacy zone. Turn it back, use the new "
                "aim, or calibrate it again.",
            )
        else:
            self._spawn(self._accept(answer))

    async def _accept(self, answer: Callable[[str, str], None]) -> None:
        try:
            count = await self._checker.accept()
        except SweepmeshError as error:
            answer("refused", str(error)[:300])
            return
        self._act()
        await self._checker.save_doubts()
        looks = "1 look" if count == 1 else f"{count} looks"
        answer("done", f"It takes the new picture of {looks} as fine." if count else _NO_DOUBT)
