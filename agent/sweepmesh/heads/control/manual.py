"""Pointing a head by hand, through the same guard as a patrol."""

import math
import time
from itertools import pairwise

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.stall import is_at, longest_move_s
from sweepmesh.site.hardware.link_time import POLL_S
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.motion.detour import SLOW_LENS, way_round
from sweepmesh.sweep.motion.moves import Slew, catch_up_s, home
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose

_GRACE_S = 2.0  # for a head that runs later than its profile says
_NEARER_S = 0.02  # of travel: less than this is a report's noise


def _from_anywhere_s(profile: Profile, target: Pose) -> float:
    pan, tilt = profile.pan, profile.tilt
    ends = (Pose(pan.min_deg, tilt.min_deg), Pose(pan.max_deg, tilt.max_deg))
    zoom_s = profile.lens.full_travel_s if profile.lens else 0.0
    return max(zoom_s, *(Slew(profile, end, target).duration_s for end in ends))


class ManualControl:
    """`head` is open. Set `target`, and call `step` every `period_s`. Raises `HeadError`.

    With `private`, the guard refuses a target that shows a zone. Only `go_round` avoids one on the
    way.
    """

    def __init__(self, head: Head, profile: Profile, private: PrivateView | None = None) -> None:
        self._head = head
        self._profile = profile
        self._guard = Guard(profile, private)
        self.period_s = 1 / profile.update_hz
        found = head.position() or head.position()
        self._guard.last = found and self._guard.within_travel(found)
        self.target = self._guard.last or home(profile)
        self._poll_at = self._still_at = 0.0
        # A head that is sent the whole way at once has still to get there.
        self._grace_s = _GRACE_S + (0.0 if profile.streams_moves else longest_move_s(profile))

    @property
    def found(self) -> Pose | None:
        """Where the head was last sent, or else where it stood; None if it cannot say."""
        return self._guard.last

    def go_round(self, target: Pose) -> bool:
        """Go to `target` round any privacy zone, and finish each leg before the next.

        Returns False, and moves nothing, if there is no clear way.
        """
        profile, private = self._profile, self._guard.private
        start, target = self._guard.last or target, self._guard.within_travel(target)
        way = way_round(private, profile, start, target) if private else (start, target)
        if not way or (private and private.shown(target)):
            return False
        for before, stop in pairwise(way):
            self.target = stop
            found = self.arrive()
            if found and not is_at(profile, stop, found) and stop is not way[-1]:
                raise HeadError(
                    "The head stopped short on its way round a privacy zone. Check its power, and "
                    "look for an obstacle."
                )
            if not found and not profile.streams_moves:  # nothing says when it is there
                time.sleep(SLOW_LENS * Slew(profile, before, stop).duration_s)
        return True

    def step(self, within_s: float | None = None) -> None:
        """Send the head as far as it may go in `within_s`, which is usually one period."""
        profile, before = self._profile, self._guard.last
        target = self._guard.move(self._head, self.target, within_s or self.period_s)
        now = time.monotonic()
        if before is None:  # it may have to come from the far end of its travel
            self._still_at = now + _from_anywhere_s(profile, target)
        elif target != before:
            self._still_at = max(self._still_at, now + catch_up_s(profile))
        if now >= self._poll_at:  # asking is how a driver learns that its head has gone
            self._poll_at = now + POLL_S
            self._head.position()

    def arrive(self) -> Pose | None:
        """Step until the head is at `target`, or has stopped nearing it. Returns where it says."""
        nearest_s, nearer_at = math.inf, 0.0
        goal = self._guard.within_travel(self.target)
        began = time.monotonic()
        while True:
            # Questions take time on a slow link, and the move must keep its pace all the same.
            before, began = began, time.monotonic()
            self.step(min(max(began - before, self.period_s), catch_up_s(self._profile)))
            now = time.monotonic()
            if self._guard.last == goal and now >= self._still_at:
                found = self._head.position() or self._head.position()
                left_s = Slew(self._profile, found or goal, goal).duration_s
                if left_s < nearest_s - _NEARER_S:
                    nearest_s, nearer_at = left_s, now
                late = now >= max(self._still_at + self._grace_s, nearer_at + _GRACE_S)
                if not found or late or is_at(self._profile, goal, found):
                    return found
            time.sleep(max(began + self.period_s - time.monotonic(), 0.0))
