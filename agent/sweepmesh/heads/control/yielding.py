"""Telling from a head's own reports that somebody else is steering it, and when they have done.

A head is being steered if it leaves a pose that it had reached, or moves away from its target. One
that merely stops short is jammed, which is for `stall.py` to say.
"""

import math
from typing import NamedTuple

from sweepmesh.heads.control.stall import START_S, has_moved, is_at
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

# Chosen on emulators. Not measured on a physical head.
_AWAY_DEG = 3.0  # more than any overshoot
_AWAY_SHARE = 0.05  # of a lens's travel
_STOPPED_S = 1.0  # of standing still, before we ask where it has stopped
_SAME_IDLE = 0.2  # two idle times that differ by less than this share come from one timer
_SAME_IDLE_S = 2.0  # or by less than this
_PARKS_MISSED = 3  # after this many idle times without one, the dome has stopped parking itself


class _Departure(NamedTuple):
    idle_s: float  # since our own last move
    to: Pose


class Yielding:
    def __init__(self, profile: Profile) -> None:
        self.since: float | None = None  # while somebody else has the head
        self.parks_after_s: float | None = None  # once the dome is known to park itself
        self._profile = profile
        self._target: Pose | None = None
        self._sent_at = self._moved_at = self._parked_at = 0.0
        self._reached = False
        self._judged_from = 0.0
        self._first_errors: list[float] = []  # of each axis, as it set out for the target
        self._least_errors: list[float] = []
        self._found: Pose | None = None  # at `_moved_at`
        self._idle_s: float | None = None  # before this departure, until we know where it went
        self._last_departure: _Departure | None = None

    def sent(self, now: float, target: Pose) -> None:
        if target != self._target:
            # A move that it had not finished may run on for a while, in any direction.
            self._judged_from = now if self._reached else now + START_S
            self._target, self._sent_at, self._reached = target, now, False
            self._first_errors = self._errors(target, self._found or target)
            self._least_errors = self._first_errors

    def end(self) -> None:
        """The head is ours again."""
        self.since = self._target = self._idle_s = None

    def check(self, now: float, measured: Pose, yield_s: float) -> bool:
        """Take a report of the head's position. Returns whether to leave the head alone."""
        if self.parks_after_s and now - self._parked_at > _PARKS_MISSED * self.parks_after_s:
            self.parks_after_s = None
        before = self._found
        moved = before is None or any(
            has_moved(self._profile, axis, before, measured) for axis in ("pan", "tilt", "zoom")
        )
        if moved:
            self._found, self._moved_at = measured, now
        if self.since is None:
            if self._is_steered(now, measured, moved):
                self.since, self._moved_at = now, now
                self._idle_s = now - self._sent_at if self._reached else None
        elif now - self._moved_at >= yield_s or self._has_parked_itself(now, measured):
            self.end()
        return self.since is not None

    def _is_steered(self, now: float, measured: Pose, moved: bool) -> bool:
        if self._target is None:
            return False
        if is_at(self._profile, self._target, measured):
            # A streamed head may overshoot, so it has reached a pose only once it stands there.
            self._reached |= not moved or not self._profile.streams_moves
            return False
        if self._reached:
            return True
        errors = self._errors(self._target, measured)
        if now < self._judged_from:
            self._first_errors = self._least_errors = errors
        self._least_errors = list(map(min, errors, self._least_errors))
        pan, tilt, zoom = (a - b for a, b in zip(errors, self._least_errors, strict=True))
        came_nearer = self._first_errors[0] - self._least_errors[0] > _AWAY_DEG
        if self._profile.pan.continuous and moved and not came_nearer:
            pan = 0.0  # some domes go the long way round
        return max(pan, tilt) > _AWAY_DEG or zoom > _AWAY_SHARE

    def _errors(self, target: Pose, measured: Pose) -> list[float]:
        profile, lens = self._profile, self._profile.lens
        return [
            abs(profile.pan.turn(target.pan_deg, measured.pan_deg)),
            abs(profile.tilt.turn(target.tilt_deg, measured.tilt_deg)),
            abs(lens.share(target.zoom) - lens.share(measured.zoom)) if lens else 0.0,
        ]

    def _has_parked_itself(self, now: float, measured: Pose) -> bool:
        """Whether it has gone to the same pose as last time, after the same time at rest."""
        if self._idle_s is None or now - self._moved_at < _STOPPED_S:
            return False
        last, this = self._last_departure, _Departure(self._idle_s, measured)
        self._last_departure, self._idle_s = this, None
        if last is None or not is_at(self._profile, last.to, this.to):
            return False
        if not math.isclose(last.idle_s, this.idle_s, rel_tol=_SAME_IDLE, abs_tol=_SAME_IDLE_S):
            return False
        self.parks_after_s, self._parked_at = this.idle_s, now
        return True
