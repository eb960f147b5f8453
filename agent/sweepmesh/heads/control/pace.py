"""How far a patrol moves on at each step of its pilot, and when the next step is due."""

from sweepmesh.site.hardware.link_time import POLL_S
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.patrol.patrol import PatrolSample

WAITING_POLL_S = 0.15  # between questions to the head, while the patrol waits for it
_IDEAL_STEP_S = 5.0  # the most that an ideal head makes up for at once
_JUST_PAST_S = 1e-6


class Pace:
    """After a hiccup the patrol runs late. It never jumps over ground or the end of a leg."""

    def __init__(self, profile: Profile, now: float) -> None:
        self.period_s = 1 / profile.update_hz
        self._streams = profile.streams_moves
        self._settle_s = catch_up_s(profile)
        self._longest_s = max(self._settle_s, 1.5 * self.period_s)
        if profile.ideal:
            self._longest_s = _IDEAL_STEP_S
        self.poll_at = now + POLL_S  # when to ask the head for its position
        self._stepped_at = self._due = now
        self._counts_from = now  # time before this does not move the patrol on
        self._blocked_s = 0.0  # in calls to the head, during the latest step
        self._passed_s = self._elapsed_s = 0.0

    def elapsed_s(
        self, now: float, left_s: float, before: PatrolSample | None, finish_legs: bool
    ) -> float:
        """Begin a step. `left_s` is of the present move, of which `before` is the latest sample."""
        self._passed_s, most_s = now - self._stepped_at, self._longest_s
        if not self._streams:
            # Such a head needs no help within a move, but no look may be passed over.
            to_next_move_s = left_s + _JUST_PAST_S
            most_s = to_next_move_s if before and before.moving else max(most_s, to_next_move_s)
        elif finish_legs and before and before.passing and not before.settling:
            most_s = min(most_s, left_s + self._settle_s - _JUST_PAST_S)
        self._elapsed_s = min(now - self._counts_from, most_s)
        self._stepped_at = self._counts_from = now
        return self._elapsed_s

    def lost_s(self, waiting: bool) -> float:
        """How much of the time since the previous step went in waiting for the head or its link."""
        return self._passed_s if waiting else min(self._passed_s - self._elapsed_s, self._blocked_s)

    def sent(self, after: float) -> None:
        """A move that took long to send may only now have begun."""
        if not self._streams:
            self._counts_from = max(self._counts_from, after - self._longest_s)

    def polled(self, now: float, after: float, closely: bool, held_up: bool) -> None:
        """`held_up`: the answer decided whether the head had arrived, so a look begins with it."""
        gap_s = WAITING_POLL_S if closely else POLL_S
        self.poll_at = max(now + gap_s, after + gap_s / 2)
        if held_up:
            self.sent(after)

    def next_step_at(self, now: float, after: float, left_s: float, waiting: bool) -> float:
        self._blocked_s = after - now
        if self._streams:
            self._due = max(self._due + self.period_s, after)
            return self._due
        # It is told of each move as that begins.
        return now + min(self.period_s, WAITING_POLL_S if waiting else left_s + 1e-3)
