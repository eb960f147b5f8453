"""Where a pilot means its head to go: the patrol, and the wishes that other threads leave it."""

import threading

from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.stall import is_at
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import Route


class Course:
    """Hold `lock` to use it or its patrol, but never while talking to the head.

    A late head could cross a privacy zone if it were sent elsewhere in mid-move. So while it is
    `in_transit`, a wish that would break off the move waits for `grant_wishes`.
    """

    def __init__(self, patrol: Patrol, guard: Guard) -> None:
        self.lock = threading.Lock()
        self.patrol, self.ages = patrol, AgeExchange(patrol)
        self.in_transit = False
        self.held: Pose | None = None
        self.missed: Pose | None = None  # a head that stalled must get here to be trusted again
        self._guard = guard
        self._stalled_at: Pose | None = None
        self._steer_wanted = False
        self._route_wanted: Route | None = None

    @property
    def on_patrol(self) -> bool:
        return self.held is None and self.missed is None

    def follow(self, route: Route) -> None:
        self._route_wanted = route
        if not (self.in_transit and self.patrol.would_restart(route)):
            self._change_route(route)

    def hold(self, pose: Pose | None) -> Pose:
        self.held = self._guard.resting_pose(pose or self.patrol.pose)
        self._steer_soon()
        return self.held

    def resume(self) -> None:
        if self.held is not None:
            self.held = None
            self._steer_soon()

    def start_from(self, pose: Pose | None) -> None:
        """The head stands at this pose, if that is known."""
        self.in_transit = False
        self.grant_wishes()
        self._steer(pose)

    def grant_wishes(self) -> None:
        if self._route_wanted:
            self._change_route(self._route_wanted)
        if self._steer_wanted:
            self._steer()

    def note_stall(self, target: Pose, found: Pose | None) -> None:
        if self.missed is None:
            self.missed, self._stalled_at = self.held or self._guard.resting_pose(target), found

    def check_recovery(self, measured: Pose) -> None:
        """It is trusted again at the pose that it missed, or once it has moved to a held one."""
        if not self.missed:
            return
        profile, held = self.patrol.planner.camera.profile, self.held
        obeyed = held and self._stalled_at and not is_at(profile, held, self._stalled_at)
        if is_at(profile, held if held and obeyed else self.missed, measured):
            self.missed = None
            if not held:
                self._steer_soon()

    def _change_route(self, route: Route) -> None:
        self._route_wanted, restarts = None, self.patrol.would_restart(route)
        self._guard.private = route.planner.private
        self.patrol.follow(route)
        if restarts:
            self.held = self.held and self._guard.resting_pose(self.held)
            self.missed = self.missed and self._guard.resting_pose(self.missed)
            self._steer()

    def _steer_soon(self) -> None:
        self._steer_wanted = True
        if not self.in_transit:
            self._steer()

    def _steer(self, start: Pose | None = None) -> None:
        self._steer_wanted = False
        if target := self.held or self.missed:
            self.patrol.hold(target, start)
        else:
            self.patrol.resume(start)
