"""How ages travel in states, so that ground keeps its age when it changes hands. Pure.

An age is a duration, so it needs no shared clock. But a message spends an unknown time on its way,
and an age taken as of its arrival would grow younger with every trip. So a neighbour's ages are
dated by the earliest moment at which it can have sent them: when I sent the state that it echoes,
plus the time for which it says it had held that one.
"""

import math
from collections.abc import Iterable

from sweepmesh.mqtt.messages.state import Ages, EdgeState, State
from sweepmesh.site.laps import Span
from sweepmesh.sweep.patrol.ages import Seen, coarsen, from_ages, from_far_end
from sweepmesh.sweep.patrol.patrol import Patrol

RECOVERY_LAPS, RECOVERY_S = 2, 5.0  # how long a lap counts in `peak_lap_s` after it has ended

_MINE, _THEIRS = 8, 4  # the most stretches in a state, on my side of a cut and on the other
_REMEMBERED = 64  # states whose echo can still date an answer
_FRESH_S = 0.25  # while states come in bursts, ages are worked out only this often


class AgeExchange:
    def __init__(self, patrol: Patrol) -> None:
        self._patrol = patrol
        self._spans = {span.strip: span for span in patrol.planner.model.spans}
        self._sent_at: dict[tuple[object, int], float] = {}  # by boot id and number
        self._heard: dict[str, tuple[float, str]] = {}  # when, and in what status
        self._stretches: dict[str, list[Seen]] = {}
        self._oldest_at: float | None = None
        self._worked_out = (-math.inf, "")
        self._laps: list[tuple[float, float]] = []  # each lap, and until when it counts

    def annotate(self, state: State, now: float) -> None:
        """Fill in the ages of a state that is about to go out."""
        self._sent_at[state.boot, state.seq] = now
        if len(self._sent_at) > _REMEMBERED:
            del self._sent_at[next(iter(self._sent_at))]
        if now - self._worked_out[0] >= _FRESH_S or state.status != self._worked_out[1]:
            self._worked_out = (now, state.status)
            self._stretches = {edge.edge: self._coarse(edge) for edge in state.edges}
            oldest = self._patrol.oldest()
            self._oldest_at = oldest[1] if oldest else None
        for edge in state.edges:
            edge.ages = _ages(self._stretches[edge.edge], now)
        state.unseen_s = 0.0 if self._oldest_at is None else _age_s(self._oldest_at, now)
        self._laps = [lap for lap in self._laps if lap[0] > state.lap_s and lap[1] > now]
        self._laps.append((state.lap_s, now + RECOVERY_LAPS * state.lap_s + RECOVERY_S))
        state.peak_lap_s = self._laps[0][0]
        del self._laps[_REMEMBERED:]

    def hear(self, neighbour: str, state: State, now: float) -> None:
        """Learn from a neighbour's live state."""
        heard_at, status = self._heard.get(neighbour, (-math.inf, ""))
        echo = state.peers.get(self._patrol.planner.camera.id)
        asked_at = self._sent_at.get((echo.boot, echo.seq)) if echo else None
        if not echo or asked_at is None or (now - heard_at < _FRESH_S and status == state.status):
            return
        sent_at = min(asked_at + echo.held_s, now)
        before = self._patrol.oldest() if not status else None
        for span, edge in self._matching(state.edges):
            if span.to != neighbour:
                continue
            if edge.ages is not None:
                self._merge(span, from_far_end(from_ages(edge.ages, sent_at), span.length_m))
            elif edge.reach_m > 0:  # the first release sends no ages, only its promise
                swept_m = (span.length_m - edge.reach_m, span.length_m - edge.blind_m)
                for _, (line, *ends_m) in self._patrol.planner.ground.runs_in(span.strip, *swept_m):
                    self._patrol.ages[line].assume(min(ends_m), max(ends_m), sent_at - state.lap_s)
        self._heard[neighbour] = (now, state.status)
        if before and (after := self._patrol.oldest()) and after[1] < before[1]:
            self._patrol.reconsider()

    def recall(self, edges: Iterable[EdgeState], now: float, ago_s: float | None) -> None:
        """Learn what this camera said before it restarted, `ago_s` ago if that is known."""
        for span, edge in self._matching(edges):
            stretches = from_ages(edge.ages or [], now - (ago_s or 0.0))
            if ago_s is None:  # their order holds, but each is older by the unknown pause
                stretches = [seen._replace(measured=False) for seen in stretches]
            self._merge(span, stretches)
        self._worked_out = (-math.inf, "")
        self._patrol.reconsider()

    def _matching(self, edges: Iterable[EdgeState]) -> list[tuple[Span, EdgeState]]:
        found = ((self._spans.get(edge.edge), edge) for edge in edges)
        return [(span, edge) for span, edge in found if span and span.shape == edge.shape]

    def _merge(self, span: Span, stretches: Iterable[Seen]) -> None:
        for from_m, to_m, at, measured in stretches:
            for _, (line, *ends_m) in self._patrol.planner.ground.runs_in(span.strip, from_m, to_m):
                self._patrol.ages[line].merge([Seen(min(ends_m), max(ends_m), at, measured)])

    def _coarse(self, edge: EdgeState) -> list[Seen]:
        """No stretch straddles the end of the blind ground, my reach or my limit."""
        reach_m = max(edge.reach_m or edge.alpha * edge.length_m, edge.blind_m)
        limit_m = max(edge.limit_m, reach_m)
        parts = [
            (0.0, edge.blind_m, 1),
            (edge.blind_m, reach_m, _MINE),
            (reach_m, limit_m, _THEIRS),
            (limit_m, edge.length_m, _THEIRS),
        ]
        return [
            seen
            for from_m, to_m, most in parts
            if to_m > from_m
            for seen in coarsen(self._along(edge.edge, from_m, to_m), most)
        ]

    def _along(self, strip: str, from_m: float, to_m: float) -> list[Seen]:
        """The record of a part of a strip, in metres along the strip."""
        found = []
        for start_m, (line, near_m, far_m) in self._patrol.planner.ground.runs_in(
            strip, from_m, to_m
        ):
            stretches = list(self._patrol.ages[line].within(min(near_m, far_m), max(near_m, far_m)))
            if far_m < near_m:
                stretches, near_m = from_far_end(stretches, near_m), 0.0
            if shift_m := start_m - near_m:
                stretches = [Seen(s.from_m + shift_m, s.to_m + shift_m, *s[2:]) for s in stretches]
            found += stretches
        return found


def _age_s(at: float, now: float) -> float:
    return max(math.ceil((now - at) * 100) / 100, 0.0)


def _ages(stretches: Iterable[Seen], now: float) -> Ages:
    return [(round(seen.to_m, 6), _age_s(seen.at, now), seen.measured) for seen in stretches]
