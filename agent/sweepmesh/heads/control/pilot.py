"""The motion loop: it takes a head along its patrol, and keeps trying when the head fails.

Somebody calls `step` again and again. On a node that is a thread of its own, so a slow serial line
never holds up negotiation, and a busy network never makes the picture stutter. Other threads only
leave the pilot wishes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.course import Course
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.pace import WAITING_POLL_S, Pace
from sweepmesh.heads.control.stall import StallError, StallWatch, is_at
from sweepmesh.heads.control.stillness import Stillness
from sweepmesh.heads.control.tracking import Progress, SlowdownMeter, TrackingCheck
from sweepmesh.heads.control.yielding import Yielding
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import LINGER_S, Patrol, PatrolSample
from sweepmesh.sweep.routes.route import Route, RoutePlanner

REPORT_S = 0.25
RETRY_S = 1.0
PARK_S = 10.0  # the longest that parking may delay an exit
_FAULT_FOUND_S = 30.0  # about the longest that a patrol waits for a head before it is out
_IDLE_S = 0.05  # between steps while no head is open


@dataclass(frozen=True)
class PilotReport:
    ready: bool = False  # the head follows its targets, as far as can be told
    fault: str | None = None
    sample: PatrolSample | None = None  # `swept` holds all since the previous report
    planner: RoutePlanner | None = None  # whose paths the sample names
    crash: BaseException | None = None  # a bug of ours ended the loop
    ended: bool = False  # it has let go of the head for good
    slowdown: float = 1.0  # its measured lap over its planned one
    confirms_position: bool | None = None  # None while no head is open
    moves: int = 0  # begun since the previous report
    yielded_at: float | None = None  # since then, somebody else has been steering the head
    parks_after_s: float | None = None  # the idle time after which the dome parks itself
    at: float = 0.0


class _Steered(Exception):
    """Somebody else has the head."""


@dataclass
class _Flight:
    """What lasts from the opening of the head until it is closed."""

    pace: Pace
    watch: StallWatch
    tracking: TrackingCheck
    sample: PatrolSample | None = None  # the latest
    waiting: bool = False  # the patrol stands still until the head has caught up


class Pilot:
    """`head` is None for the ideal profile. `on_report` is called from within `step`.

    It keeps the ages that an `earlier` pilot had for the same ground.
    """

    def __init__(
        self,
        planner: RoutePlanner,
        head: Head | None,
        on_report: Callable[[PilotReport], None] | None = None,
        earlier: "Pilot | None" = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.report = PilotReport()
        self.head = head
        self.hands_off = False  # while this is set, the head is closed and left alone
        self.calls = 0  # steps and calls to the head that have returned: a sign of life
        self._on_report = on_report
        self._clock = clock
        self._profile = planner.camera.profile
        self._guard = Guard(self._profile, planner.private)
        with earlier._lock if earlier else nullcontext():
            patrol = Patrol(planner, None, clock(), earlier._patrol if earlier else None)
        self._course = Course(patrol, self._guard)
        self._patrol: Patrol = patrol
        self._lock: threading.Lock = self._course.lock
        self._found: Pose | None = None  # where it last said that it was
        self.stillness = Stillness(self._profile)
        self._has_position = False  # whether the head tells where it is
        self._meter = SlowdownMeter()
        self._yielding = Yielding(self._profile)
        self._reclaim_wanted = False
        self._goal: Pose | None = None  # of the latest move
        self._moves = 0
        self._swept: list[Stretch] = []
        self._flight: _Flight | None = None
        self._retry_at = 0.0
        self._end_by: float | None = None
        self._last_try = False

    # Wishes, from any thread.

    def follow(self, route: Route) -> None:
        """Change to a route, which may be another planner's for the same head."""
        with self._lock:
            self._course.follow(route)

    @contextmanager
    def hurrying(self) -> Iterator[None]:
        """Meanwhile the patrol takes no rest."""
        self._patrol.hurried = True
        try:
            yield
        finally:
            self._patrol.hurried = False

    @contextmanager
    def ages(self) -> Iterator[AgeExchange]:
        """When the ground was last seen, by the pilot's clock. The head waits meanwhile."""
        with self._lock:
            yield self._course.ages

    @property
    def held(self) -> Pose | None:
        return self._course.held

    def hold(self, pose: Pose | None = None) -> Pose:
        """Stop patrolling, at `pose` or on the spot. Returns the nearest pose that is allowed."""
        with self._lock:
            return self._course.hold(pose)

    def resume(self) -> None:
        with self._lock:
            self._course.resume()

    def reclaim(self) -> None:
        """Take the head back at once from anybody else who has been steering it."""
        self._reclaim_wanted = self._yielding.since is not None

    def end(self, park: bool = True) -> None:
        """Park the head if asked, stop it and let go of it. A report says when that is done."""
        if park:
            self.hold(home(self._profile))
        self._end_by = self._clock() + (PARK_S if park else 0)

    def excuse(self, seconds: float) -> None:
        """This whole process has just stood still for so long, which is not the head's doing."""
        with self._lock:
            self._meter.excuse(seconds)

    # The loop.

    def step(self, now: float) -> float | None:
        """Do what is due. Returns the time of the next step, or None once it has ended."""
        self.calls += 1
        try:
            try:
                return self._step(now)
            except HeadError as error:
                self._note_fault(error)
                self._let_go()
                self._retry_at = self._clock() + RETRY_S
                if not self._last_try:
                    return now
                self._end()
        except BaseException as error:
            self._end(error)
        return None

    def _step(self, now: float) -> float | None:
        ending = self._end_by is not None
        leave_alone = self.hands_off or self._yielding.since is not None
        if self._end_by is not None and (now >= self._end_by or leave_alone):
            self._end()
            return None
        if self.hands_off:
            self._let_go()
            if self.report.ready or now - self.report.at >= RETRY_S:
                self._send_report(PilotReport(at=now))
            return now + _IDLE_S
        if self._flight is None:
            if now < self._retry_at and not ending:
                return now + _IDLE_S
            self._last_try = ending  # a head that has a fault gets one more try at parking
            self._open()
            return self._clock()
        if self.head and self._yielding.since is not None:
            self._yield(self.head, now)
            return self._clock() + 2 * WAITING_POLL_S
        try:
            if self._follow_patrol(self._flight, now):
                self._end()
                return None
        except _Steered:
            self._give_way(now)
            return now
        with self._lock:
            left_s = self._patrol.left_s
        self.stillness.ends_at = now + left_s
        waiting = self._flight.waiting or (left_s < LINGER_S and now < self.stillness.held_until)
        return self._flight.pace.next_step_at(now, self._clock(), left_s, waiting)

    def _open(self) -> None:
        self._flight = self._new_flight()
        if head := self.head:
            head.open()
            found = head.position() or head.position()
            self._has_position = found is not None
            self._start_from(found)

    def _new_flight(self) -> _Flight:
        camera = self._patrol.planner.camera
        watch = StallWatch(self._profile, camera.hfov_deg, camera.vfov_deg)
        return _Flight(Pace(self._profile, self._clock()), watch, TrackingCheck(camera))

    def _start_from(self, found: Pose | None) -> None:
        self._flight = self._new_flight()
        self._yielding.end()
        self._guard.last = found and self._guard.within_travel(found)
        with self._lock:
            self._course.start_from(self._guard.last)

    def _give_way(self, now: float) -> None:
        self._flight = self._new_flight()
        self.stillness.disturb()
        with self._lock:
            self._patrol.disown()
        if self.head and self._profile.streams_moves:
            self.head.stop()  # it may be running at a speed that we set
        self._report_yielding(now)

    def _yield(self, head: Head, now: float) -> None:
        """Only ask where the head is, until it has been left alone."""
        measured = head.position()
        self.calls += 1
        if measured and (self._reclaim_wanted or not self._is_steered(now, measured)):
            self._reclaim_wanted = False
            self._start_from(measured)
        else:
            self._report_yielding(now)

    def _is_steered(self, now: float, measured: Pose) -> bool:
        yield_s = self._patrol.planner.camera.settings.yield_s
        can_tell = bool(self.head and self.head.confirms_position)
        return bool(yield_s) and can_tell and self._yielding.check(now, measured, yield_s)

    def _report_yielding(self, now: float) -> None:
        self._send_report(
            replace(self.report, sample=None, moves=0, yielded_at=self._yielding.since, at=now)
        )

    def _let_go(self) -> None:
        flight, self._flight = self._flight, None
        self.stillness.disturb()
        self._yielding.end()
        self._course.in_transit = False
        if flight and self.head:
            self.head.stop()
            self.head.close()

    def _end(self, crash: BaseException | None = None) -> None:
        try:
            self._let_go()
        finally:
            fault = "The motion loop crashed." if crash else None
            self._send_report(PilotReport(fault=fault, crash=crash, ended=True, at=self._clock()))

    def _note_fault(self, error: HeadError) -> None:
        with self._lock:
            self._patrol.disown()
            self._meter.excuse(_FAULT_FOUND_S)  # a head that has failed is not a slow one
            if isinstance(error, StallError) and self._guard.last:
                self._course.note_stall(self._guard.last, self._found)
        self._send_report(PilotReport(fault=str(error), at=self._clock()))

    def _follow_patrol(self, flight: _Flight, now: float) -> bool:
        """Move the patrol on, and the head after it. Returns whether the head is now parked."""
        head, course, before = self.head, self._course, flight.sample
        near_zones = bool(head and self._guard.private)
        with self._lock:
            left_s = self._patrol.left_s
        elapsed_s = flight.pace.elapsed_s(now, left_s, before, near_zones)
        leg_ends = near_zones and before and before.settling and elapsed_s >= left_s
        measured = None
        if head and before and leg_ends and self._has_position:
            # The next leg is clear of privacy zones only from the end of this one.
            measured = self._ask(head, flight, now)
            flight.waiting = not (measured and is_at(self._profile, before.goal, measured))
        with self._lock:
            if not course.in_transit or (leg_ends and not flight.waiting):
                course.grant_wishes()
            elapsed_s = 0.0 if flight.waiting else elapsed_s
            lingered_s = self._patrol.linger(elapsed_s) if now < self.stillness.held_until else 0.0
            sample = flight.sample = self._patrol.advance(elapsed_s, now)
            course.in_transit = near_zones and (sample.passing or sample.settling)
            if course.on_patrol and not self._patrol.resting:
                lost_s = flight.pace.lost_s(flight.waiting) + lingered_s
                self._meter.add(elapsed_s - lingered_s, lost_s, self._patrol.busy_s)
            parking = self._end_by is not None and self._patrol.arrived
            if not head:
                self._patrol.confirm()
        resting = True
        if head and leg_ends and flight.waiting:
            self._send(head, flight, now, sample, elapsed_s)
        elif head:
            target = self._send(head, flight, now, sample, elapsed_s)
            settled = before is not None and before.settling and not sample.settling
            resting = False
            if settled or now >= flight.pace.poll_at:
                measured = measured or self._ask(head, flight, now)
                resting = self._judge(flight, now, sample, target, measured, settled)
                watched = now < max(self.stillness.watched_until, self.stillness.held_until)
                closely = flight.waiting or parking or watched
                flight.pace.polled(now, self._clock(), closely, held_up=settled or flight.waiting)
        self._report_progress(now, sample._replace(moving=True) if flight.waiting else sample)
        return parking and resting

    def _send(
        self, head: Head, flight: _Flight, now: float, sample: PatrolSample, elapsed_s: float
    ) -> Pose:
        pose = sample.pose if self._profile.streams_moves else sample.goal
        self.stillness.aim(None if sample.moving else pose)
        target = self._guard.move(head, pose, max(elapsed_s, flight.pace.period_s), sample.passing)
        self.calls += 1
        flight.tracking.sent(now, target)
        self._yielding.sent(now, target)
        flight.pace.sent(self._clock())
        return target

    def _ask(self, head: Head, flight: _Flight, now: float) -> Pose | None:
        """Where the head is. Raises `StallError` or `_Steered` if it no longer follows."""
        measured = head.position()
        self.calls += 1
        if measured:
            self._found, self._has_position = measured, True
            if self._is_steered(now, measured):
                raise _Steered
            flight.watch.check(now, self._guard.last or measured, measured)
            with self._lock:
                self._course.check_recovery(measured)
        return measured

    def _judge(
        self,
        flight: _Flight,
        now: float,
        sample: PatrolSample,
        target: Pose,
        measured: Pose | None,
        settled: bool,
    ) -> bool:
        """Decide whether the ground was seen, and whether to wait. True if the head is at rest."""
        if measured is None and self._has_position:  # a report was lost
            return False
        there = settled or flight.waiting or not sample.moving
        progress = Progress.ON_TIME  # a head that never reports has to be taken on trust
        if measured:
            progress = flight.tracking.judge(measured, there, moving_on=settled and sample.moving)
        # The patrol waits for a late head, so that it skips no ground.
        flight.waiting = progress != Progress.ON_TIME and (there or not sample.passing)
        with self._lock:
            # Ground counts as seen once the head has been found beyond it, without straying.
            if progress == Progress.ON_TIME:
                self._patrol.confirm(now - flight.tracking.lag_s if sample.moving else now)
            elif progress == Progress.ASTRAY and not sample.passing:
                self._patrol.disown()
        return self.stillness.found(now, measured or target)

    def _report_progress(self, now: float, sample: PatrolSample) -> None:
        """Report a few times a second, and at once when something changes."""
        self._swept += sample.swept
        if sample.moving and sample.goal != self._goal:
            self._goal, self._moves = sample.goal, self._moves + 1
        told, ready = self.report, self._course.missed is None
        same = told.sample and told.ready == ready and told.sample.moving == sample.moving
        if not same or now - told.at >= REPORT_S - 0.5 / self._profile.update_hz:
            swept, self._swept = joined(self._swept), []
            moves, self._moves = self._moves, 0
            self._send_report(
                PilotReport(
                    ready,
                    None if ready else told.fault,
                    sample._replace(swept=swept),
                    self._patrol.planner,
                    slowdown=self._meter.factor,
                    confirms_position=self.head.confirms_position if self.head else None,
                    moves=moves,
                    parks_after_s=self._yielding.parks_after_s,
                    at=now,
                )
            )

    def _send_report(self, report: PilotReport) -> None:
        self.report = report
        if self._on_report:
            self._on_report(report)


def run_in_thread(pilot: Pilot) -> threading.Thread:
    """Step a pilot on the real clock until it has ended."""

    def run() -> None:
        while (due := pilot.step(time.monotonic())) is not None:
            time.sleep(max(due - time.monotonic(), 0.0))

    thread = threading.Thread(target=run, name="pilot", daemon=True)
    thread.start()
    return thread
