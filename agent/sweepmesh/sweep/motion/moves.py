"""The three things that a head does: sweep along a track, slew to a pose, and stay."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass

from sweepmesh.site.hardware.profile import Axis, Profile
from sweepmesh.site.intervals import Stretch as Stretch
from sweepmesh.site.intervals import joined as joined
from sweepmesh.sweep.motion.track import Scale, Track
from sweepmesh.sweep.optics.aim import Pose

# Moves are planned at this share of a motor's speed and acceleration, so that it can catch up.
HEADROOM = 0.9


@dataclass(frozen=True, slots=True)
class Ramp:
    """Does `cruise_s` of full-speed work. It takes `up_s` to reach that speed, `down_s` to stop."""

    cruise_s: float
    up_s: float
    down_s: float

    @property
    def _peak(self) -> float:
        """The share of full speed that it reaches."""
        ramps_s = self.up_s + self.down_s
        return 1.0 if 2 * self.cruise_s >= ramps_s else math.sqrt(2 * self.cruise_s / ramps_s)

    @property
    def duration_s(self) -> float:
        ramps_s = self.up_s + self.down_s
        if 2 * self.cruise_s >= ramps_s:
            return self.cruise_s + ramps_s / 2
        return math.sqrt(2 * self.cruise_s * ramps_s)

    def done_s(self, time_s: float) -> float:
        """How much of the work is done at a time."""
        peak, left_s = self._peak, self.duration_s - time_s
        if left_s <= 0:
            return self.cruise_s
        if left_s < peak * self.down_s:
            return self.cruise_s - left_s**2 / (2 * self.down_s)
        return time_s**2 / (2 * self.up_s) if time_s < self.up_s else time_s - self.up_s / 2

    def time_s(self, done_s: float) -> float:
        """When this much of the work is done."""
        done_s = min(max(done_s, 0.0), self.cruise_s)
        if (left_s := self.cruise_s - done_s) < self._peak**2 * self.down_s / 2:
            return self.duration_s - math.sqrt(2 * self.down_s * left_s)
        if done_s < self.up_s / 2:
            return math.sqrt(2 * self.up_s * done_s)
        return done_s + self.up_s / 2


# The time from rest to full speed, given where on the clock that starts, and which way it goes.
RampTime = Callable[[float, int], float]


class Leg:
    """A sweep along a track, either way. `clock` holds its seconds at full speed.

    It is made from distances along the track. All else that it takes and gives is on the path.
    """

    moving = True

    def __init__(self, track: Track, clock: Scale, from_m: float, to_m: float, ramp_s: RampTime):
        self._track, self._clock, self._ramp_s = track, clock, ramp_s
        self._from_m, self._to_m = from_m, to_m
        self._start_s, end_s = clock.at(from_m), clock.at(to_m)
        self._way = way = 1 if to_m >= from_m else -1
        self._ramp = Ramp(
            abs(end_s - self._start_s), ramp_s(self._start_s, way), ramp_s(end_s, -way)
        )
        self.duration_s = self._ramp.duration_s
        self._latest = (math.nan, math.nan)  # each update of the head asks for one time four times

    @property
    def onward(self) -> bool:
        """Whether it goes in the direction of its path."""
        return (self._to_m > self._from_m) != self._track.backwards

    def _along_m(self, time_s: float) -> float:
        if time_s >= self.duration_s:
            return self._to_m
        if time_s <= 0:
            return self._from_m
        if time_s != self._latest[0]:
            done_s = self._start_s + self._way * self._ramp.done_s(time_s)
            self._latest = (time_s, self._clock.along_m(done_s))
        return self._latest[1]

    def pose(self, time_s: float) -> Pose:
        return self._track.pose(self._along_m(time_s))

    def place(self, time_s: float) -> tuple[str, float] | None:
        return self._track.place(self._along_m(time_s))

    def seen(self, from_s: float, to_s: float) -> tuple[Stretch, ...]:
        return (self._track.stretch(self._along_m(from_s), self._along_m(to_s)),)

    def time_at(self, along_m: float) -> float:
        """When it passes a place."""
        at_s = self._clock.at(self._track.on_path(along_m))
        return self._ramp.time_s(self._way * (at_s - self._start_s))

    def starting_at(self, from_m: float) -> "Leg":
        """The rest of this leg, from a standstill."""
        return Leg(self._track, self._clock, self._track.on_path(from_m), self._to_m, self._ramp_s)

    def stopping_at(self, time_s: float) -> "Leg":
        """The leg that is the same as this one until then, and then brakes."""
        ramp, done_s = self._ramp, self._ramp.done_s(time_s)
        speed = min(time_s / ramp.up_s, 1.0) if ramp.up_s else 1.0
        down_s = self._ramp_s(self._start_s + self._way * done_s, self._way)
        braking = Ramp(done_s + speed**2 * down_s / 2, ramp.up_s, down_s)
        if braking.cruise_s >= ramp.cruise_s or self.duration_s - time_s <= speed * ramp.down_s:
            return self
        leg = copy(self)
        leg._ramp, leg.duration_s = braking, braking.duration_s
        leg._to_m = self._clock.along_m(self._start_s + self._way * braking.cruise_s)
        return leg


class Slew:
    """The quickest way to a pose. It counts as seeing nothing."""

    moving = True

    def __init__(self, profile: Profile, start: Pose, end: Pose) -> None:
        self._start, self._end = start, end
        pan_deg = profile.pan.turn(start.pan_deg, end.pan_deg)
        tilt_deg = profile.tilt.turn(start.tilt_deg, end.tilt_deg)
        self._turns = pan_deg, tilt_deg
        self._ramps = pan, tilt = _ramp(profile.pan, pan_deg), _ramp(profile.tilt, tilt_deg)
        self._lens = lens = profile.lens
        self._zoom_s = lens.travel_s(start.zoom, end.zoom) if lens else 0.0
        self.duration_s = max(self._zoom_s, pan.duration_s, tilt.duration_s)

    def pose(self, time_s: float) -> Pose:
        if time_s >= self.duration_s:
            return self._end
        parts = [r.done_s(time_s) / r.cruise_s if r.cruise_s else 1.0 for r in self._ramps]
        pan, tilt = (
            a + part * turn
            for a, part, turn in zip(self._start.angles, parts, self._turns, strict=True)
        )
        if self._lens and time_s < self._zoom_s:
            zoom = self._lens.between(self._start.zoom, self._end.zoom, time_s / self._zoom_s)
            return Pose(pan, tilt, zoom)
        return Pose(pan, tilt, self._end.zoom)

    def place(self, time_s: float) -> tuple[str, float] | None:
        return None

    def seen(self, from_s: float, to_s: float) -> tuple[Stretch, ...]:
        return ()


@dataclass(frozen=True, slots=True)
class Stay:
    """The target stands still: for the head to catch up (`moving`), to look, or to cool."""

    target: Pose
    duration_s: float
    moving: bool = False
    where: tuple[str, float] | None = None
    view: tuple[Stretch, ...] = ()
    look: str | None = None  # its name, on a tour
    rest_s: float = 0.0  # the last part of its time, which a patrol may cut short
    need_s: float = math.inf  # the longest that its look may wait, if its margins set that

    def pose(self, time_s: float) -> Pose:
        return self.target

    def place(self, time_s: float) -> tuple[str, float] | None:
        return self.where

    def seen(self, from_s: float, to_s: float) -> tuple[Stretch, ...]:
        return self.view


Move = Leg | Slew | Stay


def _ramp(axis: Axis, turn_deg: float) -> Ramp:
    ramp_s = 0.0 if math.isinf(axis.accel_deg_s2) else axis.max_speed_deg_s / axis.accel_deg_s2
    return Ramp(abs(turn_deg) / (HEADROOM * axis.max_speed_deg_s), ramp_s, ramp_s)


def catch_up_s(profile: Profile) -> float:
    """How long after its target stops a head is sure to be there: it runs one update behind too."""
    return 0.0 if profile.ideal else profile.settle_s + 1 / profile.update_hz


def go(profile: Profile, start: Pose, end: Pose) -> list[Move]:
    """Slew to a pose and wait until the head has arrived."""
    if not profile.moves_freely:  # it finds its own way, which always takes as long
        return [Stay(end, catch_up_s(profile), moving=True)] if end != start else []
    slew = Slew(profile, start, end)
    return [slew, Stay(end, catch_up_s(profile), moving=True)] if slew.duration_s > 1e-3 else []


def duration_s(moves: list[Move]) -> float:
    return sum(move.duration_s for move in moves)


def moving_s(moves: Iterable[Move]) -> float:
    return sum(move.duration_s for move in moves if move.moving)


def busy_s(moves: Iterable[Move]) -> float:
    """Their time without their rest."""
    return sum(move.duration_s - (move.rest_s if isinstance(move, Stay) else 0.0) for move in moves)


def home(profile: Profile) -> Pose:
    if profile.given_looks:
        return Pose(*profile.given_looks[0].pose)
    return Pose(profile.pan.home_deg, profile.tilt.home_deg)
