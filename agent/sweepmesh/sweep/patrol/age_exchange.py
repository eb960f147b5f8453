"""How ages travel in states, so that ground keeps its age when it changes hands. Pure.

An age is a duration, so it needs no shared clock. But a message spends an unknown time on its way,
and an age taken as of its arrival would grow younger with every trip. So a neighbour's ages are
dated by the earliest moment at which it can have sent them: when I sent the state that it echoes,
plus the time for which it says it had held that one.

A keeper with which I share no strip echoes nothing. Its ages are dated by its uptime, against the
quickest of its states to reach me, less an allowance for the time that even that one took.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from sweepmesh.mqtt.messages.state import MAX_RUNS, Ages, EdgeState, ExtraRun, State
from sweepmesh.site.intervals import Stretch, mirrored
from sweepmesh.sweep.patrol.ages import Seen, coarsen, from_ages, from_far_end
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.camera_ground import LaidRun, runs_between
from sweepmesh.sweep.routes.route import RoutePlanner

if TYPE_CHECKING:
    from sweepmesh.sweep.patrol.measured_waits import MeasuredWaits

RECOVERY_LAPS, RECOVERY_S = 2, 5.0  # how long a lap counts in `peak_lap_s` after it has ended

_MINE, _THEIRS = 8, 4  # the most stretches in a state, on my side of a cut and on the other
_EXTRA = 4  # the most stretches in a state for each piece of extra ground
_REMEMBERED = 64  # states whose echo can still date an answer
# While states come in bursts, ages are worked out and taken in only once in a fortieth of a lap,
# within these times. The longer is just short of a heartbeat, so no heartbeat carries stale ages.
_FRESH_LAPS, _LEAST_FRESH_S, _MOST_FRESH_S = 1 / 40, 0.25, 0.8
_QUICKEST_TRIP_S = 0.5  # a guess: at least one state of each run has come this quickly
_CLOCK_DRIFT = 2e-4  # seconds a second, between two cheap crystals


class _Heard(NamedTuple):
    at: float
    status: str


class _Start(NamedTuple):
    """When another camera's process started, by my clock: never earlier than it really did."""

    run: object  # its instance, or else its boot
    at: float
    found_at: float


class _KnownStrip(NamedTuple):
    """As much of a strip as this camera may cover."""

    shape: str
    measured_from: str  # one of its ends
    ends: tuple[str, str]
    runs: list[LaidRun]


class AgeExchange:
    """It stays with a patrol through changes of planner."""

    def __init__(self, patrol: Patrol) -> None:
        self._patrol = patrol
        self._planner = patrol.planner
        self._strips = _known_strips(patrol.planner)
        self._sent_at: dict[tuple[object, int], float] = {}  # by boot id and number
        self._heard: dict[str, _Heard] = {}
        self._starts: dict[str, _Start] = {}
        self._laps: list[tuple[float, float]] = []  # each lap, and until when it counts
        # What goes into states, and when it was worked out.
        self._worked_out = _Heard(-math.inf, "")
        self._stretches: dict[str, list[Seen]] = {}
        self._extra: list[Stretch] = []
        self._extra_seen: list[tuple[str, Seen]] = []
        self._oldest_at: float | None = None
        self._waits: MeasuredWaits | None = None  # only on a site with needs

    def _keep_up(self) -> None:
        """The patrol may have a new planner."""
        patrol = self._patrol
        if patrol.planner is not self._planner:
            self._planner, self._strips = patrol.planner, _known_strips(patrol.planner)
            self._heard, self._worked_out = {}, _Heard(-math.inf, "")
            self._waits = None
        if self._waits is None and patrol.planner.site.has_needs:
            from sweepmesh.sweep.patrol.measured_waits import MeasuredWaits

            self._waits = MeasuredWaits(patrol)

    def annotate(self, state: State, now: float, extra: list[Stretch] | None = None) -> None:
        """Fill in the ages and the extra ground of a state that is about to go out.

        Give `extra` if the route that covers it may still be being planned.
        """
        self._keep_up()
        extra = self._patrol.wanted.extra if extra is None else extra
        if extra != self._extra:
            self._extra, self._worked_out = extra, _Heard(-math.inf, "")
        self._sent_at[state.boot, state.seq] = now
        if len(self._sent_at) > _REMEMBERED:
            del self._sent_at[next(iter(self._sent_at))]
        if not _is_fresh(self._worked_out, state, now):
            self._worked_out = _Heard(now, state.status)
            mine = (said for said in state.edges if self._strip_of(said))
            self._stretches = {said.edge: self._coarse(said) for said in mine}
            self._extra_seen = self._coarse_extra()
            oldest = self._patrol.oldest()
            self._oldest_at = oldest[1] if oldest else None
            if self._waits:
                self._waits.measure(state, now)
        if self._waits:
            self._waits.annotate(state, now)
        for said in state.edges:
            if said.edge in self._stretches:
                said.ages = _ages(self._stretches[said.edge], now)
        state.extra = [
            ExtraRun(path, seen.from_m, seen.to_m, _age_s(seen.at, now), seen.measured)
            for path, seen in self._extra_seen
        ]
        state.unseen_s = 0.0 if self._oldest_at is None else _age_s(self._oldest_at, now)
        state.peak_lap_s = self._peak_lap_s(state.lap_s, now)

    def _peak_lap_s(self, lap_s: float, now: float) -> float:
        """Only a lap that is longer than all that came after it can be the peak again."""
        self._laps = [
            (old_s, until) for old_s, until in self._laps if old_s > lap_s and until > now
        ]
        self._laps.append((lap_s, now + RECOVERY_LAPS * lap_s + RECOVERY_S))
        del self._laps[_REMEMBERED:]
        return self._laps[0][0]

    def hear(self, sender: str, state: State, now: float, same_paths: bool = True) -> None:
        """Learn from another keeper's live state.

        Its extra ground is of use only if it has the `same_paths`. A strip has a shape to go by.
        """
        self._keep_up()
        heard, sent_at = self._heard.get(sender), self._dated(sender, state, now)
        if sent_at is None or (heard and _is_fresh(heard, state, now)):
            return
        before = None if heard else self._patrol.oldest()
        for said in state.edges:
            if (strip := self._strip_of(said)) and sender in strip.ends:
                self._hear_strip(strip, said, sender, sent_at, state.lap_s)
        self._merge_extra(state.extra if same_paths else (), sent_at)
        self._heard[sender] = _Heard(now, state.status)
        if before and (after := self._patrol.oldest()) and after[1] < before[1]:
            self._patrol.reconsider()

    def _dated(self, sender: str, state: State, now: float) -> float | None:
        """The earliest that a state can have been sent; None if that cannot be told."""
        if echo := state.peers.get(self._planner.camera.id):
            asked_at = self._sent_at.get((echo.boot, echo.seq))
            return None if asked_at is None else min(asked_at + echo.held_s, now)
        if not state.uptime_s or any(span.to == sender for span in self._planner.ground.spans):
            return None
        run, started_at = state.instance or state.boot, now - state.uptime_s
        if (known := self._starts.get(sender)) and known.run == run:
            started_at = min(started_at, known.at + _CLOCK_DRIFT * (now - known.found_at))
        self._starts[sender] = _Start(run, started_at, now)
        return started_at + state.uptime_s - _QUICKEST_TRIP_S

    def _hear_strip(
        self, strip: _KnownStrip, said: EdgeState, sender: str, sent_at: float, lap_s: float
    ) -> None:
        turned = sender != strip.measured_from
        if said.ages is not None:
            stretches = from_ages(said.ages, sent_at)
            self._merge(strip, from_far_end(stretches, said.length_m) if turned else stretches)
        elif said.reach_m > 0:  # the first release sends no ages, only its promise
            swept = (said.blind_m, said.reach_m)
            from_m, to_m = mirrored(swept, said.length_m) if turned else swept
            for _, run in runs_between(strip.runs, from_m, to_m):
                path, low_m, high_m = Stretch.between(*run)
                self._patrol.ages[path].assume(low_m, high_m, sent_at - lap_s)

    def recall(
        self,
        edges: Iterable[EdgeState],
        now: float,
        ago_s: float | None,
        extra: Sequence[ExtraRun] = (),
    ) -> None:
        """Learn what this camera said before it restarted, `ago_s` ago if that is known.

        If it is not, the order of the ages holds, but each is older by the unknown pause.
        """
        self._keep_up()
        sent_at, dated = now - (ago_s or 0.0), ago_s is not None
        for said in edges:
            if (strip := self._strip_of(said)) and said.edge in self._planner.ground.runs:
                stretches = from_ages(said.ages or [], sent_at)
                self._merge(strip, [s._replace(measured=s.measured and dated) for s in stretches])
        self._merge_extra([run._replace(measured=run.measured and dated) for run in extra], sent_at)
        self._worked_out = _Heard(-math.inf, "")
        self._patrol.reconsider()

    def _strip_of(self, said: EdgeState) -> _KnownStrip | None:
        strip = self._strips.get(said.edge)
        return strip if strip and strip.shape == said.shape else None

    def _merge(self, strip: _KnownStrip, stretches: Iterable[Seen]) -> None:
        for from_m, to_m, at, measured in stretches:
            for _, run in runs_between(strip.runs, from_m, to_m):
                path, low_m, high_m = Stretch.between(*run)
                self._patrol.ages[path].merge([Seen(low_m, high_m, at, measured)])

    def _merge_extra(self, extra: Iterable[ExtraRun], sent_at: float) -> None:
        for path, from_m, to_m, age_s, measured in extra:
            if record := self._patrol.ages.get(path):
                record.merge([Seen(from_m, to_m, sent_at - age_s, measured)])

    def _coarse_extra(self) -> list[tuple[str, Seen]]:
        """If there are more pieces than a state may hold, it claims only the first."""
        pieces = [piece for piece in self._extra[:MAX_RUNS] if piece.path in self._patrol.ages]
        return [
            (path, seen)
            for path, from_m, to_m in pieces
            for seen in coarsen(
                list(self._patrol.ages[path].within(from_m, to_m)),
                most=min(_EXTRA, MAX_RUNS // len(pieces)),
            )
        ]

    def _coarse(self, said: EdgeState) -> list[Seen]:
        """No stretch straddles the end of the blind ground, my reach or my limit."""
        reach_m = max(said.reach_m or said.alpha * said.length_m, said.blind_m)
        limit_m = max(said.limit_m, reach_m)
        parts = [
            (0.0, said.blind_m, 1),
            (said.blind_m, reach_m, _MINE),
            (reach_m, limit_m, _THEIRS),
            (limit_m, said.length_m, _THEIRS),
        ]
        return [
            seen
            for from_m, to_m, most in parts
            if to_m > from_m
            for seen in coarsen(self._along(said.edge, from_m, to_m), most)
        ]

    def _along(self, strip: str, from_m: float, to_m: float) -> list[Seen]:
        """The record of a part of a strip, in metres along the strip."""
        found = []
        for start_m, (path, near_m, far_m) in runs_between(self._strips[strip].runs, from_m, to_m):
            stretches = list(self._patrol.ages[path].within(min(near_m, far_m), max(near_m, far_m)))
            if far_m < near_m:
                stretches, near_m = from_far_end(stretches, near_m), 0.0
            if shift_m := start_m - near_m:
                stretches = [Seen(s.from_m + shift_m, s.to_m + shift_m, *s[2:]) for s in stretches]
            found += stretches
        return found


def _known_strips(planner: RoutePlanner) -> dict[str, _KnownStrip]:
    me, ground = planner.camera.id, planner.ground
    strips = {
        span.strip: _KnownStrip(span.shape, me, (me, span.to), ground.runs[span.strip])
        for span in ground.spans
    }
    for key, shape, between, start_m, run, _ in ground.standby:
        strip = strips.setdefault(key, _KnownStrip(shape, between[0], between, []))
        strip.runs.append(LaidRun(start_m, run))
    return strips


def _is_fresh(last: _Heard, state: State, now: float) -> bool:
    fresh_s = min(max(_FRESH_LAPS * state.lap_s, _LEAST_FRESH_S), _MOST_FRESH_S)
    return now - last.at < fresh_s and state.status == last.status


def _age_s(at: float, now: float) -> float:
    return max(math.ceil((now - at) * 100) / 100, 0.0)


def _ages(stretches: Iterable[Seen], now: float) -> Ages:
    return [(round(seen.to_m, 6), _age_s(seen.at, now), seen.measured) for seen in stretches]
