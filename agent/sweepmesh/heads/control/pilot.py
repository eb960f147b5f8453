"""The motion loop: it takes a head along its patrol, and keeps trying when the head fails.

It has a thread to itself, so a slow serial line never holds up negotiation, and a busy
network never makes the picture stutter. Other threads only leave it wishes.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.stall import StallError, StallWatch, is_at
from sweepmesh.heads.control.stillness import Stillness
from sweepmesh.heads.control.tracking import Progress, SlowdownMeter, TrackingCheck
from sweepmesh.sweep.motion.moves import Stretch, catch_up_s, home
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import Patrol, PatrolSample
from sweepmesh.sweep.routes.route import RoutePlanner

REPORT_S = 0.25
POLL_S = 0.5  # between questions to the head about its position
WAITING_POLL_S = 0.15  # the same, while the patrol waits for it
RETRY_S = 1.0
PARK_S = 10.0  # the longest that parking may delay an exit


@dataclass(frozen=True)
class PilotReport:
    ready: bool = False  # the head follows its targets, as far as can be told
    fault: str | None = None
    sample: PatrolSample | None = None  # `swept` holds all since the previous report
    crash: BaseException | None = None  # a bug of ours ended the loop
    slowdown: float = 1.0  # its measured lap over its planned one
    confirms_position: bool | None = None  # None while no head is open
    at: float = field(default_factory=time.monotonic)


class Pilot:
    """`head` is None for the ideal profile. `on_report` is called from the pilot's thread.

    It keeps the ages that an `earlier` pilot had for the same ground.
    """

    def __init__(
        self,
        planner: RoutePlanner,
        head: Head | None,
        on_report: Callable[[PilotReport], None] | None = None,
        earlier: "Pilot | None" = None,
    ) -> None:
        self.report = PilotReport()
        self.head = head
        self._on_report = on_report
        self._profile = planner.camera.profile
        self._guard = Guard(self._profile, planner.private)
        # Over the patrol. It is never held while talking to the head.
        self._lock: threading.Lock = threading.Lock()
        with earlier._lock if earlier else self._lock:
            before = earlier._patrol if earlier else None
            self._patrol: Patrol = Patrol(planner, None, time.monotonic(), before)
        self._exchange = AgeExchange(self._patrol)
        self.held: Pose | None = None
        self._missed: Pose | None = None  # a head that stalled must get here to be trusted again
        self._found: Pose | None = None  # where it last said that it was
        self._stalled_at: Pose | None = None
        self.stillness = Stillness(self._profile)
        self._has_position = False  # whether the head tells where it is
        self._meter = SlowdownMeter()
        self._swept: list[Stretch] = []
        self._park_by: float | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pilot", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def assign(self, reach_m: Mapping[str, float]) -> None:
        with self._lock:
            self._patrol.assign(reach_m)

    @contextmanager
    def ages(self) -> Iterator[AgeExchange]:
        """When the ground was last seen, by `time.monotonic`. The head waits meanwhile."""
        with self._lock:
            yield self._exchange

    def set_planner(self, planner: RoutePlanner) -> None:
        """Change to another planner for the same head, at its limits until reaches are assigned."""
        with self._lock:
            self._patrol = Patrol(planner, self._patrol.pose, time.monotonic(), self._patrol)
            self._exchange = AgeExchange(self._patrol)
            self._guard.private = planner.private
            self.held = self.held and self._guard.resting_pose(self.held)
            self._missed = self._missed and self._guard.resting_pose(self._missed)
            self._patrol.assign({})
            self._steer()

    def hold(self, pose: Pose | None = None) -> Pose:
        """Stop patrolling, at `pose` or on the spot. Returns the nearest pose that is allowed."""
        with self._lock:
            self.held = self._guard.resting_pose(pose or self._patrol.pose)
            self._steer()
            return self.held

    def resume(self) -> None:
        with self._lock:
            if self.held is not None:
                self.held = None
                self._steer()

    def close(self, park: bool = True) -> None:
        """Park the head, stop it and let go of it. Blocks until that is done."""
        self.hold(home(self._profile))
        with self._lock:
            self._park_by = time.monotonic() + (PARK_S if park else 0)
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join(PARK_S + 5)

    def _steer(self, start: Pose | None = None) -> None:
        if target := self.held or self._missed:
            self._patrol.hold(target, start)
        else:
            self._patrol.resume(start)

    def _send_report(self, report: PilotReport) -> None:
        self.report = report
        if self._on_report:
            self._on_report(report)

    def _run(self) -> None:
        try:
            last_try = False
            # A head that has a fault when it is closed gets one more try at parking.
            while not last_try and time.monotonic() < (self._park_by or math.inf):
                last_try = self._closing.is_set()
                try:
                    self._follow_patrol()
                    return
                except HeadError as error:
                    self._note_fault(error)
                finally:
                    self.stillness.disturb()
                    if self.head:
                        self.head.stop()
                        self.head.close()
                if not last_try:
                    self._closing.wait(RETRY_S)
        except BaseException as error:
            self._send_report(PilotReport(fault="The motion loop crashed.", crash=error))

    def _note_fault(self, error: HeadError) -> None:
        with self._lock:
            self._patrol.disown()
            if isinstance(error, StallError) and self._missed is None and self._guard.last:
                self._missed = self.held or self._guard.resting_pose(self._guard.last)
                self._stalled_at = self._found
        self._send_report(PilotReport(fault=str(error)))

    def _open(self, head: Head) -> None:
        head.open()
        found = head.position() or head.position()
        self._has_position = found is not None
        self._guard.last = found and self._guard.within_travel(found)
        with self._lock:
            self._steer(self._guard.last)

    def _follow_patrol(self) -> None:
        """Follow the patrol until closed, or until the head fails."""
        head, profile = self.head, self._profile
        if head:
            self._open(head)
        period_s = 1 / profile.update_hz
        # After a hiccup the patrol runs late. It never jumps over ground or the end of a leg.
        longest_s = max(catch_up_s(profile), 1.5 * period_s) if head else 5.0
        camera = self._patrol.planner.camera
        watch = StallWatch(profile, camera.hfov_deg, camera.vfov_deg)
        tracking = TrackingCheck(camera)
        due = last = time.monotonic()
        poll_at, blocked_s, waiting = last + POLL_S, 0.0, False
        sample: PatrolSample | None = None
        while True:
            now, before = time.monotonic(), sample
            elapsed_s, passed_s, last = min(now - last, longest_s), now - last, now
            with self._lock:
                sample = self._advance(0.0 if waiting else elapsed_s, now, before)
                left_s, park_by = self._patrol.left_s, self._park_by
                parking = park_by is not None and self._patrol.arrived
                if self.held is None and self._missed is None:
                    lost_s = passed_s if waiting else min(passed_s - elapsed_s, blocked_s)
                    self._meter.add(0.0 if waiting else elapsed_s, lost_s, self._patrol.lap_s)
            parked = parking and not head
            if head:
                pose = sample.pose if profile.streams_moves else sample.goal
                self.stillness.aim(None if sample.moving else pose)
                target = self._guard.move(head, pose, max(elapsed_s, period_s), sample.passing)
                tracking.sent(now, target)
                settled = before is not None and before.settling and not sample.settling
                if settled or now >= poll_at:
                    if measured := head.position():
                        self._found = measured
                        watch.check(now, target, measured)
                        self._check_recovery(measured)
                    there = settled or waiting or not sample.moving
                    moving_on = settled and sample.moving
                    if progress := self._judge(measured, there, moving_on, tracking):
                        resting = self.stillness.found(now, measured or target)
                        parked = parking and resting
                        # The patrol waits for a late head, so that it cuts no corner.
                        waiting = progress != Progress.ON_TIME and (there or not sample.passing)
                        self._confirm(progress, sample, now - tracking.lag_s * sample.moving)
                    closely = waiting or parking or now < self.stillness.watched_until
                    poll_at = now + (WAITING_POLL_S if closely else POLL_S)
            blocked_s = time.monotonic() - now
            self._report_progress(now, sample._replace(moving=True) if waiting else sample)
            if parked or (park_by is not None and now >= park_by):
                return
            if profile.streams_moves:
                due = max(due + period_s, time.monotonic())
            else:  # it is told of each move as that begins
                due = now + min(period_s, WAITING_POLL_S if waiting else left_s + 1e-3)
            time.sleep(max(due - time.monotonic(), 0.0))

    def _advance(self, elapsed_s: float, now: float, before: PatrolSample | None) -> PatrolSample:
        if before and before.moving and not self._profile.streams_moves:
            elapsed_s = min(elapsed_s, self._patrol.left_s + 1e-6)  # no look may be passed over
        sample = self._patrol.advance(elapsed_s, now)
        if not self.head:
            self._patrol.confirm()
        return sample

    def _judge(
        self, measured: Pose | None, there: bool, moving_on: bool, check: TrackingCheck
    ) -> Progress | None:
        """None if a report was lost. A head that never reports has to be taken on trust."""
        self._has_position |= measured is not None
        if measured is None:
            return None if self._has_position else Progress.ON_TIME
        return check.judge(measured, there, moving_on)

    def _confirm(self, progress: Progress, sample: PatrolSample, until: float) -> None:
        """Ground counts as seen once the head has been found beyond it, without straying."""
        with self._lock:
            if progress == Progress.ON_TIME:
                self._patrol.confirm(until)
            elif progress == Progress.ASTRAY and not sample.passing:
                self._patrol.disown()

    def _check_recovery(self, measured: Pose) -> None:
        """It is trusted again at the pose that it missed, or once it has moved to a held one."""
        profile = self._profile
        with self._lock:
            if not self._missed:
                return
            held, stalled_at = self.held, self._stalled_at
            obeyed = held and stalled_at and not is_at(profile, held, stalled_at)
            if is_at(profile, held if held and obeyed else self._missed, measured):
                self._missed = None
                if not held:
                    self._steer()

    def _report_progress(self, now: float, sample: PatrolSample) -> None:
        """Report a few times a second, and at once when something changes."""
        for edge, from_m, to_m in sample.swept:
            last = self._swept[-1] if self._swept else None
            if last and last.path == edge and from_m <= last.to_m and last.from_m <= to_m:
                self._swept[-1] = Stretch(edge, min(from_m, last.from_m), max(to_m, last.to_m))
            else:
                self._swept.append(Stretch(edge, from_m, to_m))
        told, ready = self.report, self._missed is None
        same = told.sample and told.ready == ready and told.sample.moving == sample.moving
        if not same or now - told.at >= REPORT_S - 0.5 / self._profile.update_hz:
            swept, self._swept = self._swept, []
            fault = None if ready else told.fault
            self._send_report(
                PilotReport(
                    ready,
                    fault,
                    sample._replace(swept=swept),
                    slowdown=self._meter.factor,
                    confirms_position=self.head.confirms_position if self.head else None,
                    at=now,
                )
            )
